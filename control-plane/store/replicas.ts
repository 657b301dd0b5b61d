// How control planes on one database tell each other of a change. A lost message costs a second: see upkeep.ts.
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { Coalesced } from "../coalesced.js";
import { connectionTimeoutMillis, type Sql } from "./database.js";

const channel = "larder_changes";
const reconnectMs = 500;

export class Replicas {
  readonly #id = randomUUID();
  readonly #announcements = new Coalesced<unknown>();

  constructor(
    private readonly database: Sql,
    private readonly databaseUrl: string,
  ) {}

  announce(): void {
    const notify = () => this.database.query("SELECT pg_notify($1, $2)", [channel, this.#id]);
    this.#announcements.run("", notify).catch(() => undefined);
  }

  /** Calls `onChange` for what the others announce, until `signal` aborts. */
  async listen(onChange: () => void, signal: AbortSignal): Promise<void> {
    do {
      const client = new pg.Client({ connectionString: this.databaseUrl, connectionTimeoutMillis, keepAlive: true });
      client.on("error", () => undefined);
      client.on("notification", ({ payload }) => {
        if (payload !== this.#id) onChange();
      });
      try {
        await client.connect();
        await Promise.all([once(client, "end", { signal }), client.query(`LISTEN ${channel}`)]);
      } catch {
        // The upkeep reports an outage.
      }
      // Not awaited, since a server that hangs must not hold up a stop.
      client.end().catch(() => undefined);
    } while (await sleep(reconnectMs, true, { signal }).catch(() => false));
  }
}
