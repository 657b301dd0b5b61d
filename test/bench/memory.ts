// What a node with one worker takes: idle, under ten minutes of mixed load (BENCH_MINUTES), and with 10,000 connections.
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { startControl, startEdge } from "../harness/index.js";
import { routesFor, startOrigin } from "./peers/servers.js";
import { printTable } from "./tools/figures.js";
import { family, megabytes } from "./tools/usage.js";
import { wrk } from "./tools/wrk.js";

const minutes = Number(process.env.BENCH_MINUTES ?? 10);

/** Of 100 requests, 80 are for 30,000 pages by Zipf's law, 10 for members, 9 pass through and one is new. */
const mixed = `
  local sent = 0
  function request()
    sent = sent + 1
    local draw, rank = math.random(100), math.floor(30000 ^ math.random())
    local path = draw <= 80 and "/16k/page/" .. rank or draw <= 90 and "/1k/members/" .. rank % 100
      or draw <= 99 and "/1k/pass/" .. rank or "/1k/new/" .. sent
    local headers = { Cookie = "sid=" .. math.random(1000), ["Accept-Encoding"] = draw % 4 > 0 and "gzip" or nil }
    return wrk.format("GET", path, headers)
  end`;

async function ask(port: number, socket = connect(port, "127.0.0.1")) {
  socket.write("GET /1k/hot HTTP/1.1\r\nHost: example.com\r\n\r\n");
  expect(String((await once(socket, "data", { signal: AbortSignal.timeout(30_000) }))[0])).toMatch(/^HTTP\/1.1 200/);
  return socket;
}

test("a node's memory", async () => {
  const origin = await startOrigin();
  const control = await startControl();
  const routes = routesFor(origin);
  await control.api("PUT", "/v1/config", { routes });
  const edge = await startEdge(control, { workers: 1 });
  const rows: (string | number)[][] = [
    ["When", "nginx, MB", "Node.js, MB", "Mapped programs, MB", "Shared zones in use, MB"],
  ];
  const note = (when: string) => {
    const [nginx, node] = [megabytes(family(edge.pid).slice(1)), megabytes([edge.pid])];
    rows.push([when, ...[nginx.own, node.own, nginx.files + node.files, nginx.shared].map((size) => size.toFixed(0))]);
  };
  await sleep(20_000);
  note("Idle");

  const sockets = [];
  while (sockets.length < 10_000)
    sockets.push(...(await Promise.all(Array.from({ length: 100 }, () => ask(edge.port)))));
  note("With 10,000 open connections");
  for (const socket of sockets) (await ask(edge.port, socket)).destroy();

  const began = performance.now();
  const load = wrk({ port: edge.port, seconds: minutes * 60, script: mixed });
  for (let tenth = 1, turn = 0; tenth <= 10; tenth++) {
    while (performance.now() - began < tenth * minutes * 6000) {
      await control.purge({ urls: [`http://127.0.0.1/16k/page/${++turn % 1000}`], tags: [`tag-${turn}`] });
      if (turn % 100 === 0) await control.api("PUT", "/v1/routes/pass", { ...routes[1], priority: turn });
      await sleep(100);
    }
    note(`After ${((tenth * minutes) / 10).toFixed(1)} minutes of load`);
  }
  printTable(rows);
  console.log(`${(await load).requests} requests, none failed`);
});
