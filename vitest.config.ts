import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    // Limits on a hang, not on speed: a test may start nginx and Postgres more than once on a busy machine.
    testTimeout: 60_000,
    hookTimeout: 120_000,
    // Most of a test's time is spent waiting for other processes, so even two cores have room for two files.
    maxWorkers: "100%",
  },
});
