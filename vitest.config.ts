import { availableParallelism } from "node:os";
import { defineConfig } from "vitest/config";

// Limits on a hang, not on speed: a test may start nginx and Postgres more than once on a busy machine.
const limits = { testTimeout: 60_000, hookTimeout: 120_000 };

/** These start Larder as a user does, each with its own Postgres. */
const lifecycle = ["test/lifecycle/*.test.ts"];

/** The tests whose traffic goes through the harness's client. */
const traffic = ["test/delivery/*.test.ts"];
/** These choose their own protocol. */
const fixedProtocol = ["test/delivery/{https,bad-input}.test.ts"];

export default defineConfig({
  test: {
    globalSetup: "test/harness/postgres.ts",
    // Much of a test's time is spent waiting. The cap keeps the files within the connections of their one Postgres.
    maxWorkers: Math.min(availableParallelism() + 1, 6),
    projects: [
      { test: { ...limits, name: "lifecycle", include: lifecycle, provide: { ownPostgres: true } } },
      { test: { ...limits, name: "main", include: ["test/**/*.test.ts"], exclude: lifecycle } },
      { test: { ...limits, name: "http2", include: traffic, exclude: fixedProtocol, provide: { overHttp2: true } } },
    ],
  },
});
