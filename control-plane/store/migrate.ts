import { fileURLToPath, pathToFileURL } from "node:url";
import { type MigrationBuilder, runner } from "node-pg-migrate";
import pg from "pg";
import { reasonOf } from "../problem.js";
import { connectionTimeoutMillis } from "./database.js";

export async function migrate(databaseUrl: string): Promise<void> {
  const client = await connect(databaseUrl);
  try {
    await runner({
      dbClient: client,
      dir: fileURLToPath(new URL("migrations", import.meta.url)),
      migrationLoaderStrategies: [{ extensions: [".js", ".ts"], loader: (files) => Promise.all(files.map(load)) }],
      migrationsTable: "larder_migrations",
      direction: "up",
      singleTransaction: true,
      advisoryLockMode: "wait",
      log: () => undefined,
    });
  } catch (error) {
    throw new Error(`Cannot set up the database's tables: ${reasonOf(error)}`, { cause: error });
  } finally {
    await client.end();
  }
}

/** The default loader would transpile each file, and write a cache outside the data folder. */
async function load(file: string) {
  const actions = (await import(pathToFileURL(file).href)) as { up: (builder: MigrationBuilder) => void };
  return { id: file, filePaths: [file], actions };
}

async function connect(databaseUrl: string): Promise<pg.Client> {
  // The URL may hold a password, so the message names only the place.
  let place = "";
  try {
    const client = new pg.Client({ connectionString: databaseUrl, connectionTimeoutMillis });
    place = ` at ${client.host}:${client.port}`;
    client.on("error", () => undefined);
    await client.connect();
    return client;
  } catch (error) {
    throw new Error(`Cannot connect to the database${place}: ${reasonOf(error)}`, { cause: error });
  }
}
