// How long a purge and a change of rules take to be confirmed everywhere, by the number of nodes.
import { expect, test } from "vitest";
import { type Larder, startControl, startEdge, until } from "../harness/index.js";
import { median, percentile, printTable, timed } from "./tools/figures.js";
import { type StandIn, startStandIn } from "./tools/stand-in.js";

const rounds = Number(process.env.ROUNDS ?? 101);
const heading = ["Nodes", "Purge, median (ms)", "p99", "Rule change, median (ms)", "p99"];

async function measure(control: Larder, nodes: number): Promise<number[]> {
  const [purges, changes]: number[][] = [[], []];
  const purge = async () => expect((await control.purge({ tags: ["a"] })).body.confirmed).toHaveLength(nodes);
  const change = async (priority: number) => {
    const { status, headers } = await control.api("PUT", "/v1/routes/a", {
      upstream: "http://origin.invalid",
      priority,
    });
    expect([status < 300, headers["larder-pending"]]).toEqual([true, undefined]);
  };
  for (let round = 0; round < rounds; round++) {
    purges.push(await timed(purge));
    changes.push(await timed(() => change(round)));
  }
  return [purges, changes].flatMap((times) => [median(times), percentile(times, 0.99)]);
}

const row = (nodes: number, figures: number[]) => [nodes, ...figures.map((ms) => ms.toFixed(1))];

test("five nodes confirm a purge in a median of 20 ms, and a change of rules in 50 ms", async () => {
  const control = await startControl({ ownPostgres: true });
  for (let count = 0; count < 5; count++) await startEdge(control, { workers: 1 });
  const figures = await measure(control, 5);
  printTable([heading, row(5, figures)]);
  expect.soft(figures[0]).toBeLessThanOrEqual(20);
  expect.soft(figures[2]).toBeLessThanOrEqual(50);
});

test("up to 200 stand-ins, neither time grows faster than the number of nodes", async () => {
  const control = await startControl({ ownPostgres: true });
  const standIns: StandIn[] = [];
  const results = new Map<number, number[]>();
  for (const size of [25, 50, 100, 200]) {
    const joining = await Promise.all(
      Array.from({ length: size - standIns.length }, (_, number) => startStandIn(`node-${standIns.length + number}`)),
    );
    await Promise.all(
      joining.map(({ url, state }) => control.api("PUT", `/v1/nodes/${state.name}`, { adminUrl: url })),
    );
    standIns.push(...joining);
    await until(() => standIns.every(({ state }) => state.synced && state.roster === standIns[0].state.roster));
    results.set(size, await measure(control, size));
    const [{ id }] = (await control.api("GET", "/v1/purges?limit=1")).body.items;
    expect(new Set(standIns.map(({ state }) => state.cursor.id))).toEqual(new Set([id]));
  }
  printTable([heading, ...[...results].map(([size, figures]) => row(size, figures))]);
  for (const column of [0, 2])
    expect.soft(results.get(200)[column] / results.get(25)[column]).toBeLessThanOrEqual(200 / 25);
});
