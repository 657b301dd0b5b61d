// One Postgres for the whole run. Creating one takes longer than most files' tests do.
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import type { TestProject } from "vitest/node";
import { startPostgres } from "../../control-plane/cli/postgres/embedded.js";
import { migrate } from "../../control-plane/store/migrate.js";
import { chooseAccount } from "../../nginx/account.js";

export async function setup(project: TestProject): Promise<() => Promise<void>> {
  const folder = mkdtempSync(join(tmpdir(), "larder-test-"));
  const postgres = await startPostgres({ folder, account: chooseAccount(undefined), log: () => undefined });
  const client = new pg.Client({ connectionString: postgres.databaseUrl });
  await client.connect();
  // Nothing in it has to outlast a crash of the machine.
  await client.query("ALTER SYSTEM SET fsync = off");
  await client.query("SELECT pg_reload_conf()");
  await client.query("CREATE DATABASE migrated");
  await client.end();
  await migrate(postgres.databaseUrl.replace("/postgres?", "/migrated?"));
  project.provide("postgresUrl", postgres.databaseUrl);
  // On Ctrl-C vitest exits with no teardown.
  const pid = Number.parseInt(readFileSync(join(folder, "data", "postmaster.pid"), "utf8"));
  const abandon = () => process.kill(pid, "SIGQUIT");
  process.once("exit", abandon);
  return async () => {
    process.off("exit", abandon);
    await postgres.stop();
    rmSync(folder, { recursive: true, force: true });
  };
}
