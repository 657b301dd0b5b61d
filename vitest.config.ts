import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

const common = {
  // Limits on a hang, not on speed: a test may start nginx and Postgres more than once on a busy machine.
  testTimeout: 180_000,
  hookTimeout: 180_000,
  expect: { poll: { timeout: 30_000 } },
  // Each file has its own Larder, so a new process for each would only load the harness again.
  isolate: false,
};

/** In these each Larder starts its own Postgres, as a user's does. All others share one. */
const lifecycle = ["test/lifecycle/{docker,npm-start,outages,postgres,refusals,signals,supervision,users}.test.ts"];

/** The tests that run a second time, with their traffic over HTTPS and HTTP/2. */
const traffic = ["test/{auth,cache,delivery,model,origins,purge,routing}/*.test.ts", "test/mirrors/links.test.ts"];
/** These choose their own protocol, test flags, or test the tests. */
const once = [
  "test/cache/memory-limits.test.ts",
  "test/delivery/{https,bad-input}.test.ts",
  "test/origins/{flags,forward-proxy}.test.ts",
  "test/model/{cluster,mutants}.test.ts",
];

export default defineConfig({
  test: {
    globalSetup: ["test/harness/postgres.ts", "test/harness/quick-start.ts"],
    // Much of a test's time is spent waiting. The cap keeps the files within the connections of their one Postgres.
    maxWorkers: Math.min(availableParallelism() + 2, 6),
    projects: [
      { test: { ...common, name: "lifecycle", include: lifecycle, provide: { ownPostgres: true } } },
      { test: { ...common, name: "main", include: ["test/**/*.test.ts"], exclude: lifecycle } },
      { test: { ...common, name: "http2", include: traffic, exclude: once, provide: { overHttp2: true } } },
    ],
  },
});
