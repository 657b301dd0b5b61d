// MODEL_ROUNDS repeats the faults in other orders, and MODEL_SEED chooses another run.
import { setTimeout as sleep } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { Cluster, pushes, unreachable } from "../cluster/cluster.js";
import type { Larder } from "../harness/index.js";
import { type Random, seeded } from "./random.js";
import { runModel } from "./run.js";
import { expectFailures, trafficPort } from "./stage.js";

const rounds = Number(process.env.MODEL_ROUNDS ?? 1);
const seed = Number(process.env.MODEL_SEED ?? 1);

/** How long a partition lasts, and the calm after each fault. */
const pause = (random: Random) => sleep(300 + random.below(500));

async function crash(...larders: Larder[]): Promise<void> {
  await Promise.all(larders.map((larder) => larder.kill()));
  await Promise.all(larders.map((larder) => larder.start()));
}

function faultsOf({ edges, controls }: Cluster, random: Random): (() => Promise<void>)[] {
  const partition = (requests?: RegExp) => async () => {
    const { cable } = random.pick(edges);
    cable.cut(requests);
    await pause(random);
    cable.mend();
  };
  return [
    partition(),
    partition(pushes),
    partition(pushes),
    partition(/^POST \/v1\/(outbox|purges)/),
    partition(/^\w+ \/v1\/peer/),
    () => crash(random.pick(edges), random.pick(controls)),
    () => random.pick(edges).restart(),
    () => crash(...controls),
  ];
}

test(
  "both promises hold on three nodes and two control planes, through kills, restarts and partitions",
  { timeout: 120_000 * rounds },
  async () => {
    const cluster = new Cluster();
    onTestFinished(() => cluster.dispose());
    const flags = ["--sweep-interval", "2s"];
    await cluster.start({ edges: { a: { flags }, b: { flags }, c: { flags, workers: 1 } }, controls: 2 });
    cluster.edges.forEach(expectFailures);
    cluster.expectLog(unreachable);
    // A request that comes just as an idle node stops.
    cluster.expectLog(/(fetcher|include|refresher)\.sock failed \(2: No such file/);

    const random = seeded(seed + 2);
    const { violations, counts } = await runModel({
      controls: cluster.controls,
      nodes: Object.fromEntries(cluster.edges.map((edge) => [edge.name, trafficPort(edge)])),
      seed,
      requests: 1000,
      changes: 30,
      async faults() {
        for (let round = 0; round < rounds; round++) {
          const left = faultsOf(cluster, random);
          while (left.length > 0) {
            await left.splice(random.below(left.length), 1)[0]();
            await pause(random);
          }
        }
      },
      settle: () => cluster.settled(),
    });
    if (rounds > 1) console.log(`seed ${seed}:`, counts);
    expect(violations, `seed ${seed}`).toEqual({});
    expect(counts.HIT).toBeGreaterThan(200);
    expect(counts).toHaveProperty("broken");
  },
);
