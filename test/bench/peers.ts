// Larder beside nginx, Varnish and Traffic Server. BENCH_ONLY=hot-1k,gzip chooses among the ids in peers/work.ts;
// BENCH_ROUNDS and BENCH_SECONDS say how long. BENCH_CHART names an SVG file to write.
import { writeFileSync } from "node:fs";
import { Agent } from "node:http";
import { gunzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { send } from "../harness/client.js";
import { chartOf } from "./peers/chart.js";
import * as servers from "./peers/servers.js";
import { loadOf, MANY_ROUTES, type Work, works } from "./peers/work.js";
import { median, printTable } from "./tools/figures.js";
import { CLIENT_CORE, cpuMicroseconds } from "./tools/usage.js";
import { wrk } from "./tools/wrk.js";

const rounds = Number(process.env.BENCH_ROUNDS ?? 9);
const seconds = Number(process.env.BENCH_SECONDS ?? 1);
const chosen = works.filter(({ id }) => process.env.BENCH_ONLY?.split(",").includes(id) ?? true);

async function startAll(origin: servers.BenchOrigin): Promise<servers.Server[]> {
  const routes = servers.routesFor(origin);
  const starters = {
    Larder: () => servers.startContender("Larder", routes),
    [MANY_ROUTES]: () => servers.startContender(MANY_ROUTES, [...routes, ...servers.manyRoutes(origin)]),
    nginx: () => servers.startNginx(origin),
    Varnish: () => servers.startVarnish(origin),
    "Traffic Server": () => servers.startTrafficServer(origin),
    "return 200": () => servers.startCeiling(),
  };
  const started = [];
  for (const [name, start] of Object.entries(starters)) {
    const isWanted =
      chosen.some(({ peers }) => peers.includes(name)) && (process.env.BENCH_PEERS?.split(",").includes(name) ?? true);
    if (name === "Larder" || isWanted) started.push(await start());
  }
  return started;
}

async function checkResponse({ name, port }: servers.Server, work: Work, origin: servers.BenchOrigin): Promise<void> {
  const { status, headers, bytes } = await send(port, work.objects ? `${work.path}0` : work.path, {
    headers: work.headers,
  });
  const isGzipped = headers["content-encoding"] === "gzip";
  const [body, wanted] = [isGzipped ? gunzipSync(bytes) : bytes, origin.bodies[work.path.split("/")[1]]];
  expect({ name, status, isGzipped }).toEqual({ name, status: 200, isGzipped: work.path.includes("/gzip") });
  expect(name === "return 200" ? body.length === wanted.length : body.equals(wanted), name).toBe(true);
}

const filled = new Set<string>();

async function fill({ name, port }: servers.Server, { path, objects }: Work): Promise<void> {
  if (objects === undefined || filled.has(name + path)) return;
  filled.add(name + path);
  const agent = new Agent({ keepAlive: true });
  let next = 0;
  const client = async () => {
    while (next < objects.count) expect((await send(port, `${path}${next++}`, { agent })).status).toBe(200);
  };
  await Promise.all(Array.from({ length: 16 }, client));
  agent.destroy();
}

async function measure(server: servers.Server, work: Work, origin: servers.BenchOrigin, length: number) {
  const [asked, used] = [await origin.count(), cpuMicroseconds(server.pids)];
  const { requests, perSecond, p99 } = await wrk({
    ...loadOf(work),
    port: server.port,
    seconds: length,
    core: CLIENT_CORE,
  });
  const cpu = (cpuMicroseconds(server.pids) - used) / requests;
  return { perSecond, p99, cpu, originShare: ((await origin.count()) - asked) / requests };
}

async function compare(work: Work, all: servers.Server[], origin: servers.BenchOrigin) {
  const taking = all.filter(({ name }) => name === "Larder" || work.peers.includes(name));
  for (const server of taking) {
    await fill(server, work);
    await checkResponse(server, work, origin);
    await measure(server, work, origin, 1);
  }
  const results = taking.map((server) => ({ server, runs: [] as Awaited<ReturnType<typeof measure>>[] }));
  for (let round = 0; round < rounds; round++) {
    for (const { server, runs } of results) {
      const run = await measure(server, work, origin, seconds);
      if (work.reachesOrigin) expect(run.originShare, server.name).toBeGreaterThan(0.99);
      else expect(run.originShare, server.name).toBeLessThan(0.001);
      runs.push(run);
    }
  }
  for (const server of taking) await checkResponse(server, work, origin);
  return results.map(({ server: { name }, runs }) => {
    const rates = runs.map(({ perSecond }) => perSecond);
    const [p99, cpu] = [median(runs.map((run) => run.p99)), median(runs.map((run) => run.cpu))];
    // Round by round, since the machine's own speed drifts.
    const own = results[0].runs;
    return {
      lead: median(runs.map((run, round) => own[round].perSecond / run.perSecond)),
      cpuLead: median(runs.map((run, round) => run.cpu / own[round].cpu)),
      work: work.title,
      name,
      rate: median(rates),
      least: Math.min(...rates),
      most: Math.max(...rates),
      p99,
      cpu,
    };
  });
}

test("Larder beside its peers", async () => {
  const origin = await servers.startOrigin();
  const all = await startAll(origin);
  const results = [];
  for (const work of chosen) results.push(...(await compare(work, all, origin)));

  const thousands = (rate: number) => (rate / 1000).toFixed(1);
  printTable([
    [
      "Work",
      "Server",
      "Thousand requests/s",
      "Spread",
      "p99, ms",
      "CPU per request, µs",
      "Larder's rate ÷ this",
      "This CPU ÷ Larder's",
    ],
    ...results.map(({ work, name, rate, least, most, p99, cpu, lead, cpuLead }) => {
      const ratios = name === "Larder" ? ["", ""] : [lead.toFixed(2), cpuLead.toFixed(2)];
      return [
        name === "Larder" ? work : "",
        name,
        thousands(rate),
        `${thousands(least)} to ${thousands(most)}`,
        p99.toFixed(2),
        cpu.toFixed(1),
        ...ratios,
      ];
    }),
  ]);
  if (process.env.BENCH_CHART) writeFileSync(process.env.BENCH_CHART, chartOf(results));
});
