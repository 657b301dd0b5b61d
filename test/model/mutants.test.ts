// The model is worth what it can find, so it is run against builds with a fault put in.
import { expect, test } from "vitest";
import { startLarder } from "../harness/index.js";
import { mutant, type Mutation } from "./mutant.js";
import type { Violation } from "./oracle.js";
import { runModel } from "./run.js";
import { expectFailures, trafficPort } from "./stage.js";

test.each<[string, Violation, Mutation]>([
  [
    "the identity is taken out of the key",
    "leak",
    { head: "narrow(subject, by,", prelude: 'if by == "auth" then return end' },
  ],
  ["the memory tier tells no requests apart", "leak", { head: "signatureOf(", prelude: 'do return "" end' }],
  ["the check of marks is taken out", "outdated", { head: "purgedSince(", prelude: "do return nil end" }],
])("the model fails when %s", async (_, expected, mutation) => {
  const larder = expectFailures(await startLarder({ spawn: { program: mutant(mutation) } }));
  const run = { controls: [larder], nodes: { local: trafficPort(larder) }, seed: 1, requests: 8000, changes: 300 };
  const { violations } = await runModel({ ...run, stopsAt: (violation) => violation === expected });
  expect(violations).toHaveProperty(expected);
});
