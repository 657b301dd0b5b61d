import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// Benchmarks run under vitest so that they can use the tests' harness.
export default defineConfig({
  root: fileURLToPath(new URL("../../..", import.meta.url)),
  test: {
    include: ["test/bench/*.ts"],
    // Two at once would measure each other.
    fileParallelism: false,
    disableConsoleIntercept: true,
    testTimeout: 3_600_000,
    hookTimeout: 120_000,
  },
});
