// How long a change of rules takes among 10,000 routes, and for how long it holds up a worker.
import { Agent } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { serve, startLarder } from "../harness/index.js";
import { manyRoutes } from "./peers/servers.js";
import { median, printTable, timed } from "./tools/figures.js";

const rounds = Number(process.env.ROUNDS ?? 21);

test("among 10,000 routes a change of one is live in 250 ms, and stalls no worker for more than 50 ms", async () => {
  const larder = await startLarder({ workers: 2 });
  const origin = await serve(() => "page");
  const routes = manyRoutes({ name: "origin", port: origin.port, pids: [] });
  const probe = (body: string) => ({
    id: "probe",
    match: { path: "/probe" },
    upstream: { respond: { status: 200, body } },
  });
  // Several connections, so that both workers have one.
  const agents = Array.from({ length: 4 }, () => new Agent({ keepAlive: true, maxSockets: 1 }));
  onTestFinished(() => agents.forEach((agent) => agent.destroy()));

  /** The time that the change took, and the longest that any request took meanwhile. */
  async function measure(path: string, body: object, text: string) {
    let isChanging = true;
    const times: number[] = [];
    const json = JSON.stringify(body);
    const probing = agents.map(async (agent) => {
      do times.push(await timed(() => larder.request("/probe", { agent })));
      while (await sleep(5).then(() => isChanging));
    });
    const live = await timed(async () => {
      const { status, headers } = await larder.api("PUT", path, json);
      expect([status, headers["larder-pending"]]).toEqual([200, undefined]);
      for (const agent of agents) expect((await larder.request("/probe", { agent })).text).toBe(text);
    });
    isChanging = false;
    await Promise.all(probing);
    return { live, stall: Math.max(...times) };
  }

  const [whole, single] = [[], []] as { live: number; stall: number }[][];
  for (let round = 1; round <= Math.min(rounds, 3); round++) {
    const changed = routes.map((route) => ({ ...route, priority: round }));
    whole.push(await measure("/v1/config", { routes: [...changed, probe(`all ${round}`)] }, `all ${round}`));
  }
  for (let round = 1; round <= rounds; round++)
    single.push(await measure("/v1/routes/probe", probe(`one ${round}`), `one ${round}`));

  const figures = (runs: typeof single) =>
    [runs.map(({ live }) => live), runs.map(({ stall }) => stall)].flatMap((values) => [
      median(values),
      Math.max(...values),
    ]);
  printTable([
    ["Change", "Live, median (ms)", "Worst", "Slowest request, median (ms)", "Worst"],
    ["One route", ...figures(single).map(Math.round)],
    ["Every route", ...figures(whole).map(Math.round)],
  ]);
  const [live, , , stall] = figures(single);
  expect.soft(live).toBeLessThan(250);
  expect.soft(stall).toBeLessThan(50);
});
