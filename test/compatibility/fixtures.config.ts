import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

// The writer runs under vitest so that it can use the tests' harness.
export default defineConfig({
  root: fileURLToPath(new URL("../..", import.meta.url)),
  test: {
    include: ["test/compatibility/write-fixtures.ts"],
    globalSetup: "test/harness/postgres.ts",
    testTimeout: 120_000,
  },
});
