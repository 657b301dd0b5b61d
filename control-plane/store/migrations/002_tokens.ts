import type { MigrationBuilder } from "node-pg-migrate";

export function up(builder: MigrationBuilder): void {
  builder.sql(`
    -- A token is 256 random bits, so a quick digest gives nothing away.
    CREATE TABLE tokens (
      name text PRIMARY KEY,
      digest bytea NOT NULL UNIQUE,
      scopes text[] NOT NULL,
      created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
      created_by text NOT NULL
    );
  `);
}
