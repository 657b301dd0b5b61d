import { readdirSync } from "node:fs";
import { parse } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import type { MigrationBuilder } from "node-pg-migrate";
import pg from "pg";
import { reasonOf } from "../problem.js";
import { connectionTimeoutMillis } from "./database.js";

const dir = fileURLToPath(new URL("migrations", import.meta.url));
const migrationsTable = "larder_migrations";

/** Throws if a later Larder has changed the tables, since this one could misread or spoil them. */
export async function pendingMigrations(client: pg.Client): Promise<string[]> {
  const known = readdirSync(dir).map((file) => parse(file).name);
  const { rowCount } = await client.query("SELECT WHERE to_regclass($1) IS NOT NULL", [`public.${migrationsTable}`]);
  const rows = rowCount
    ? (await client.query<{ name: string }>(`SELECT name FROM public.${migrationsTable}`)).rows
    : [];
  const applied = rows.map(({ name }) => name);
  const later = applied.find((name) => !known.includes(name));
  if (later !== undefined) {
    throw new Error(`a later Larder has migrated the database (${later}); run that version, or restore a backup`);
  }
  return known.filter((name) => !applied.includes(name));
}

export async function migrate(databaseUrl: string): Promise<void> {
  const client = await connect(databaseUrl);
  try {
    if ((await pendingMigrations(client)).length === 0) return;
    // Most starts have nothing to migrate, and loading it takes a tenth of theirs.
    const { runner } = await import("node-pg-migrate");
    await runner({
      dbClient: client,
      dir,
      migrationLoaderStrategies: [{ extensions: [".js", ".ts"], loader: (files) => Promise.all(files.map(load)) }],
      migrationsTable,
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

export async function connect(databaseUrl: string): Promise<pg.Client> {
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
