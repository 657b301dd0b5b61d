import pg from "pg";
import { inject } from "vitest";
import { newDatabase } from "../harness/run.js";

export interface TestDatabase {
  url: string;
  query(text: string): Promise<void>;
  /** Drops every connection, and refuses new ones until `reopen`. */
  shut(): Promise<void>;
  reopen(): Promise<void>;
}

/** An empty database in the run's Postgres. */
export async function createDatabase(): Promise<TestDatabase> {
  const url = (await newDatabase())!;
  const name = new URL(url).pathname.slice(1);
  const administer = (text: string) => run(inject("postgresUrl")!, text);
  return {
    url,
    query: (text) => run(url, text),
    async shut() {
      await administer(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
      await administer(`SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = '${name}'`);
    },
    reopen: () => administer(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`),
  };
}

async function run(connectionString: string, text: string): Promise<void> {
  const client = new pg.Client({ connectionString });
  await client.connect();
  await client.query(text).finally(() => client.end());
}
