// `npm run test:model` runs the first test with a million requests. MODEL_REQUESTS and MODEL_SEED choose another run.
import { expect, test } from "vitest";
import { startLarder } from "../harness/index.js";
import { runModel } from "./run.js";
import { expectFailures, trafficPort } from "./stage.js";
import { wireClient } from "./wire.js";
import { secretPrefix } from "./world.js";

const isLong = process.env.MODEL_REQUESTS !== undefined;
const requests = Number(process.env.MODEL_REQUESTS ?? 8000);
const seed = Number(process.env.MODEL_SEED ?? 1);

/** Sweeps let marks go, so they should fall in the run. */
const flags = ["--sweep-interval", isLong ? "5s" : "1s"];

test(
  "no response leaves its sharing rule, and none outlives a confirmed purge",
  { timeout: 180_000 + 2 * requests },
  async () => {
    const larder = expectFailures(await startLarder({ flags }));
    // A change costs as much as dozens of visits. A short run needs them dense, to meet every kind.
    const changes = 300 + requests / 500;
    const { violations, counts } = await runModel({
      controls: [larder],
      nodes: { local: isLong ? wireClient(larder.port) : trafficPort(larder) },
      seed,
      requests,
      changes,
    });
    if (isLong) console.log(`seed ${seed}, ${requests} requests:`, counts);
    expect(violations, `seed ${seed}`).toEqual({});
    expect(larder.log).not.toContain(secretPrefix);

    // A cache that stored nothing, or failed everything, would keep both promises too.
    expect(counts.HIT).toBeGreaterThan(requests / 10);
    expect(counts[200]).toBeGreaterThan(requests / 2);
    const paths = [
      "206",
      "304",
      "401",
      "403",
      "EXPIRED",
      "revalidated",
      "stale-while-revalidate",
      "purged",
      "auth-failed",
    ];
    expect(Object.keys(counts)).toEqual(expect.arrayContaining(paths));
  },
);
