// npm run bench -- purge
//
// BENCH_OBJECTS=1000,5000 chooses the sizes.
import { writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { send } from "../harness/client.js";
import { type Larder, startLarder, temporaryFolder } from "../harness/index.js";
import { storageOf, withAdminListener } from "../storage/node.js";
import { fastOrigin, type FastOrigin } from "./tools/fast-origin.js";
import { median, percentile, printTable, timed } from "./tools/figures.js";
import { CLIENT_CORE, cpuMicroseconds, family, pin, SERVER_CORE } from "./tools/usage.js";
import { wrk } from "./tools/wrk.js";

const sizes = (process.env.BENCH_OBJECTS ?? "10000,100000,1000000").split(",").map(Number);
const host = "shop.test";
const purgesPerKind = 100;
const purgesPerSecond = 100;
const hotObjects = 100;
const rateRuns = 5;
const rateSeconds = 2;

/** `/item/N` has four tags: its own, two that it shares with some, and one that all have. */
function headersFor(path: string): string {
  const number = Number(path.slice("/item/".length));
  const tags = `item-${number} brand-${number % 100} page-${Math.floor(number / 50)} shop`;
  return `Cache-Control: max-age=86400\r\nSurrogate-Key: ${tags}\r\n`;
}

function purger(larder: Larder) {
  const agent = new Agent({ keepAlive: true });
  const headers = { authorization: `Bearer ${larder.token}`, "content-type": "application/json" };
  return async (purge: object) => {
    const reply = await send(larder.apiPort, "/v1/purges", {
      method: "POST",
      agent,
      headers,
      body: JSON.stringify(purge),
    });
    expect(reply.status).toBe(200);
  };
}

/** A wrk script that asks for the item that a Lua expression names. */
const asking = (item: string, before = "") => `${before}
  function request() return "GET /item/" .. ${item} .. " HTTP/1.1\\r\\nHost: ${host}\\r\\n\\r\\n" end`;

/** Stores `size` items, and gives the seconds that it took. */
async function fill(larder: Larder, origin: FastOrigin, size: number): Promise<number> {
  const done = (async () => {
    while (origin.count < size) await sleep(20);
  })();
  // It goes round, since wrk asks its script for a request that it never sends.
  const next = `local n = -1 local function nextItem() n = n + 1 return n % ${size} end`;
  const load = { port: larder.port, seconds: 3000, script: asking("nextItem()", next), until: done };
  return (await timed(() => wrk(load))) / 1000;
}

/** Purges of content that is not being asked for, on a fixed schedule. Gives how many were confirmed in a second. */
async function purgeSteadily(purge: (purge: object) => Promise<void>, seconds: number): Promise<number> {
  const began = performance.now();
  const confirmations: Promise<void>[] = [];
  for (let count = 0; count < seconds * purgesPerSecond; count++) {
    await sleep(began + (count * 1000) / purgesPerSecond - performance.now());
    const other = `other-${began.toFixed()}-${count}`;
    const kinds = [
      { tags: [other] },
      { urls: [`http://${host}/${other}`] },
      { prefixes: [`http://${host}/${count}/`] },
    ];
    confirmations.push(purge(kinds[count % kinds.length]!));
  }
  await Promise.all(confirmations);
  return (confirmations.length * 1000) / (performance.now() - began);
}

/** Over the first `size` items. The quiet runs come first, since after a purge even a quiet node has marks to check. */
async function hitRates(larder: Larder, origin: FastOrigin, size: number) {
  // wrk, the control plane and Postgres share the other core.
  const workers = larder.workerPids();
  pin([process.pid, ...family(larder.pid)], CLIENT_CORE);
  pin(workers, SERVER_CORE);
  const script = asking(`math.random(0, ${size - 1})`, "math.randomseed(os.time())");
  const purge = purger(larder);
  const run = async (beside?: () => Promise<number>) => {
    const used = cpuMicroseconds(workers);
    const [hits, purges] = await Promise.all([wrk({ port: larder.port, seconds: rateSeconds, script }), beside?.()]);
    return { rate: hits.perSecond, cpu: (cpuMicroseconds(workers) - used) / hits.requests, purges };
  };
  const medians = async (beside?: () => Promise<number>) => {
    const runs = [];
    while (runs.length < rateRuns) runs.push(await run(beside));
    const of = (figure: string) => median(runs.map((each) => each[figure]));
    return { rate: of("rate"), cpu: of("cpu"), purges: of("purges") };
  };
  // Until the memory tier has settled.
  await medians();
  const quiet = await medians();
  const fetched = origin.count;
  const busy = await medians(() => purgeSteadily(purge, rateSeconds));
  expect(origin.count, "fetches among the hits").toBe(fetched);
  pin([process.pid, ...family(larder.pid)], `${SERVER_CORE},${CLIENT_CORE}`);
  return { quiet: quiet.rate, kept: busy.rate / quiet.rate, keptByCpu: quiet.cpu / busy.cpu, purges: busy.purges };
}

const kinds: Record<string, (count: number) => object> = {
  "one URL": (count) => ({ urls: [`http://${host}/item/${count}`] }),
  "a tag of one": (count) => ({ tags: [`item-${purgesPerKind + count}`] }),
  "a tag of all": () => ({ tags: ["shop"] }),
  "a prefix of all": () => ({ prefixes: [`http://${host}/item/`] }),
  everything: () => ({ all: true }),
};

/**
 * Only the first purge of all objects finds any alive, so it is reported apart. The rest still find every file and
 * record in place, since no sweep runs.
 */
async function confirmationTimes(larder: Larder, size: number) {
  const purge = purger(larder);
  const isHit = async (item: number) => (await larder.request(`/item/${item}`, { headers: { host } })).cache === "HIT";
  const times: number[][] = [];
  for (const [kind, purgeOf] of Object.entries(kinds)) {
    const series: number[] = [];
    for (let count = 0; count < purgesPerKind; count++) series.push(await timed(() => purge(purgeOf(count))));
    expect(await isHit(size - 1), `the last item after purges of ${kind}`).toBe(times.length < 2);
    times.push(series);
  }
  return times;
}

/** A node of its own for each size, since the purges leave nothing to build on. */
async function measure(size: number) {
  const zones = join(temporaryFolder(), "zones.yaml");
  writeFileSync(zones, `zones: [{ name: default, size: 100g, objects: ${Math.ceil(size * 1.1)} }]`);
  const origin = await fastOrigin("a".repeat(1024), headersFor);
  const flags = ["--origin", origin.url, "--zones", zones, "--sweep-interval", "1d"];
  const larder = await withAdminListener((admin) => startLarder({ flags: [...admin, ...flags] }));

  const empty = (await storageOf(larder)).index.used;
  const fillSeconds = await fill(larder, origin, size);
  const rates = await hitRates(larder, origin, size);
  const hotRates = await hitRates(larder, origin, hotObjects);
  const indexBytes = ((await storageOf(larder)).index.used - empty) / size;
  const times = await confirmationTimes(larder, size);
  // A clean stop would write the index out, which is not measured.
  await larder.kill();
  await larder.dispose();
  return { size, fillSeconds, indexBytes, rates, hotRates, times };
}

type Result = Awaited<ReturnType<typeof measure>>;

function print(results: Result[]): void {
  const row = (name: string, cell: (result: Result) => string) => [name, ...results.map(cell)];
  const ms = (value = Number.NaN) => `${value.toFixed(1)} ms`;
  const percent = (share: number) => `${(share * 100).toFixed()}%`;
  printTable([
    row("Objects", ({ size }) => size.toLocaleString("en")),
    ...Object.keys(kinds).map((kind, at) => row(`Purge of ${kind}, median`, ({ times }) => ms(median(times[at]!)))),
    row("The first purge of all", ({ times }) => ms(times[2]?.[0])),
    row("All purges, 99th percentile", ({ times }) => ms(percentile(times.flat(), 0.99))),
    ...(["hotRates", "rates"] as const).flatMap((kind) => [
      row(`Hits a second over ${kind === "rates" ? "all" : hotObjects} objects`, (result) =>
        result[kind].quiet.toFixed(),
      ),
      row("Share of that during purges", (result) => percent(result[kind].kept)),
      row("The same, by the workers' CPU time", (result) => percent(result[kind].keptByCpu)),
    ]),
    row("Purges a second meanwhile", ({ rates }) => rates.purges.toFixed()),
    row("Index bytes an object", ({ indexBytes }) => indexBytes.toFixed()),
    row("Seconds to fill", ({ fillSeconds }) => fillSeconds.toFixed()),
  ]);
}

test("purges, hits during purges, and the index, by the number of objects", async () => {
  const results: Result[] = [];
  for (const size of sizes) {
    results.push(await measure(size));
    print(results);
  }
});
