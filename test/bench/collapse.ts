// How long after the first of 200 clients the last has its answer, when all wait for one fetch.
import { once } from "node:events";
import { connect, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { gate, type Site, useLarder } from "../harness/index.js";
import { median, printTable } from "./tools/figures.js";

const clients = 200;
const rounds = Number(process.env.ROUNDS ?? 21);
const body = `${"x".repeat(1023)}$`;
const larder = useLarder();

/** Bare sockets, since Node's HTTP client would take longer to read 200 responses than nginx to send them. */
async function connectAll(): Promise<Socket[]> {
  const sockets = Array.from({ length: clients }, () => connect(larder.port, "127.0.0.1"));
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  return sockets;
}

/** Resolves to the time at which each client had its whole response. */
function askAll(sockets: Socket[], site: Site, path: string): Promise<number[]> {
  const ask = (socket: Socket) =>
    new Promise<number>((resolve) => {
      socket.removeAllListeners("data").on("data", (data) => data.at(-1) === 36 && resolve(performance.now()));
      socket.write(`GET ${path} HTTP/1.1\r\nHost: ${site.host}\r\n\r\n`);
    });
  return Promise.all(sockets.map(ask));
}

test("the waiters finish within 20 ms of the first, plus the time to send to them", async () => {
  let held: ReturnType<typeof gate> | undefined;
  const site = await larder.site({}, async () => {
    const age = held === undefined ? "700" : "0";
    await held?.wait();
    return { headers: { "cache-control": "max-age=600", age }, body };
  });
  const rows = [];
  for (const entry of ["cold", "expired"]) {
    const [spreads, sendings]: [number[], number[]] = [[], []];
    for (let round = 0; round < rounds; round++) {
      const path = `/${entry}/${round}`;
      held = undefined;
      if (entry === "expired") await site.get(path);
      const before = site.origin.count;
      const sockets = await connectAll();

      held = gate();
      const waiting = askAll(sockets, site, path);
      // The origin's time to render, in which all the clients arrive.
      await sleep(100);
      held.open();
      const finished = await waiting;
      spreads.push(Math.max(...finished) - Math.min(...finished));

      const began = performance.now();
      sendings.push(Math.max(...(await askAll(sockets, site, path))) - began);
      for (const socket of sockets) socket.destroy();
      expect(site.origin.count - before).toBe(1);
    }
    rows.push([entry, ...[median(spreads), Math.max(...spreads), median(sendings)].map((ms) => ms.toFixed(1))]);
    expect.soft(median(spreads), entry).toBeLessThan(20 + median(sendings));
  }
  printTable([["Entry", "First to last, median (ms)", "Worst (ms)", `${clients} plain hits (ms)`], ...rows]);
});
