import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

// Limits on a hang, not on speed: a test may start nginx and Postgres more than once on a busy machine.
const limits = { testTimeout: 60_000, hookTimeout: 120_000 };

/** In these each Larder starts its own Postgres, as a user's does. All others share one. */
const lifecycle = ["test/lifecycle/{docker,npm-start,outages,refusals,signals,supervision,users}.test.ts"];

/** The tests that run a second time, with their traffic over HTTPS and HTTP/2. */
const traffic = ["test/{auth,cache,delivery,model,origins,purge,routing,storage}/*.test.ts"];
/** These choose their own protocol, or test the tests. */
const once = [
  "test/delivery/{https,bad-input}.test.ts",
  "test/origins/forward-proxy.test.ts",
  "test/model/mutants.test.ts",
];

export default defineConfig({
  test: {
    globalSetup: "test/harness/postgres.ts",
    // Much of a test's time is spent waiting. The cap keeps the files within the connections of their one Postgres.
    maxWorkers: Math.min(availableParallelism() + 1, 6),
    projects: [
      { test: { ...limits, name: "lifecycle", include: lifecycle, provide: { ownPostgres: true } } },
      { test: { ...limits, name: "main", include: ["test/**/*.test.ts"], exclude: lifecycle } },
      { test: { ...limits, name: "http2", include: traffic, exclude: once, provide: { overHttp2: true } } },
    ],
  },
});
