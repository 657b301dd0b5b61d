// What vitest.config.ts and its set-up files tell the tests of this run.
import { randomUUID } from "node:crypto";
import pg from "pg";
import { inject } from "vitest";

declare module "vitest" {
  interface ProvidedContext {
    overHttp2?: boolean;
    /** Whether each Larder starts its own Postgres, as a user's does. */
    ownPostgres?: boolean;
    postgresUrl?: string;
    /** The arguments with which Node runs `larder` in less time. Benchmarks have none. */
    quickStart?: string[];
  }
}

/** Whether this is the second run of the end-to-end tests, whose traffic goes over HTTPS and HTTP/2. */
export const overHttp2 = inject("overHttp2") === true;
export const scheme = overHttp2 ? "https" : "http";

/**
 * The URL of an empty database in the run's Postgres; undefined where Larder is to start its own. With its tables made
 * already a start is quicker, but a node cannot tell two such databases apart.
 */
export async function newDatabase(hasTables = false): Promise<string | undefined> {
  const server = inject("postgresUrl");
  if (server === undefined || inject("ownPostgres") === true) return undefined;
  const name = `test_${randomUUID().replaceAll("-", "")}`;
  const client = new pg.Client({ connectionString: server });
  await client.connect();
  await client
    .query(`CREATE DATABASE ${name} TEMPLATE ${hasTables ? "migrated" : "template1"}`)
    .finally(() => client.end());
  return server.replace("/postgres?", `/${name}?`);
}
