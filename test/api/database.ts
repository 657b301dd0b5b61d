import pg from "pg";
import { afterAll, beforeAll } from "vitest";
import { type EmbeddedPostgres, startPostgres } from "../../control-plane/cli/postgres/embedded.js";
import { chooseAccount } from "../../nginx/account.js";
import { makeFolder, removeFolder } from "../harness/scratch.js";

export interface TestDatabase {
  url: string;
  query(text: string): Promise<void>;
  /** Drops every connection, and refuses new ones until `reopen`. */
  shut(): Promise<void>;
  reopen(): Promise<void>;
}

/** One Postgres for the tests of a file, and a way for each to make an empty database in it. */
export function useDatabases(): () => Promise<TestDatabase> {
  let folder: string;
  let postgres: EmbeddedPostgres;
  let count = 0;
  beforeAll(async () => {
    folder = makeFolder();
    postgres = await startPostgres({ folder, account: chooseAccount(undefined), log: () => undefined });
  });
  afterAll(async () => {
    await postgres.stop();
    removeFolder(folder);
  });

  return async () => {
    const name = `test_${++count}`;
    const url = postgres.databaseUrl.replace("/postgres?", `/${name}?`);
    const administer = (text: string) => run(postgres.databaseUrl, text);
    await administer(`CREATE DATABASE ${name}`);
    return {
      url,
      query: (text) => run(url, text),
      async shut() {
        await administer(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
        await administer(`SELECT pg_terminate_backend(pid, 10000) FROM pg_stat_activity WHERE datname = '${name}'`);
      },
      reopen: () => administer(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`),
    };
  };
}

async function run(connectionString: string, text: string): Promise<void> {
  const client = new pg.Client({ connectionString });
  await client.connect();
  await client.query(text).finally(() => client.end());
}
