import pg from "pg";
import { Problem, reasonOf } from "../problem.js";

export interface Sql {
  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]>;
}

/** The database did not answer, or refused a statement. */
export class DatabaseFailure extends Problem {
  constructor(cause: unknown) {
    super(503, `The database is not available: ${reasonOf(cause)}`, { cause });
  }
}

export const connectionTimeoutMillis = 3000;

const types = new pg.TypeOverrides();
types.setTypeParser(pg.types.builtins.INT8, Number);

export class Database implements Sql {
  readonly #pool: pg.Pool;

  constructor(url: string) {
    this.#pool = new pg.Pool({
      connectionString: url,
      application_name: "larder",
      connectionTimeoutMillis,
      query_timeout: 10_000,
      keepAlive: true,
      types,
    });
    // Without listeners a broken connection ends the process. The query that it hits reports it, and the pool drops it.
    this.#pool.on("error", () => undefined);
    this.#pool.on("connect", (client) => client.on("error", () => undefined));
  }

  query<Row extends pg.QueryResultRow>(text: string, values?: unknown[]): Promise<Row[]> {
    return rowsOf(this.#pool.query<Row>(text, values));
  }

  async transaction<T>(work: (sql: Sql) => Promise<T>): Promise<T> {
    const client = await this.#pool.connect().catch(fail);
    const sql: Sql = { query: (text, values) => rowsOf(client.query(text, values)) };
    let reusable = true;
    try {
      await sql.query("BEGIN");
      const result = await work(sql);
      await sql.query("COMMIT");
      return result;
    } catch (error) {
      // Closing a connection rolls back too, and does not wait for a server that hangs.
      reusable = false;
      if (!(error instanceof DatabaseFailure)) {
        await sql.query("ROLLBACK");
        reusable = true;
      }
      throw error;
    } finally {
      client.release(!reusable);
    }
  }

  close(): Promise<void> {
    return this.#pool.end();
  }
}

/** For a statement that always has a row, as those on the head tables do. */
export function onlyRow<Row>([row]: Row[]): Row {
  return row ?? fail("one of its tables lacks a row that the migrations wrote");
}

async function rowsOf<Row extends pg.QueryResultRow>(result: Promise<pg.QueryResult<Row>>): Promise<Row[]> {
  return (await result.catch(fail)).rows;
}

function fail(cause: unknown): never {
  throw new DatabaseFailure(cause);
}
