import type { MigrationBuilder } from "node-pg-migrate";

export function up(builder: MigrationBuilder): void {
  builder.sql(`
    -- Each head is one row, which a writer locks until it commits. Unlike a sequence, that leaves no gaps and makes
    -- numbers visible in order. The stamps are random, so a restored database that reuses a number is told apart.
    CREATE TABLE rules_head (revision bigint NOT NULL, stamp uuid NOT NULL);
    INSERT INTO rules_head VALUES (0, gen_random_uuid());

    CREATE TABLE purge_head (id bigint NOT NULL, stamp uuid NOT NULL, previous_stamp uuid);
    INSERT INTO purge_head VALUES (0, gen_random_uuid());

    CREATE TABLE revisions (
      revision bigint PRIMARY KEY,
      stamp uuid NOT NULL,
      created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
      author text NOT NULL,
      restored_from bigint,
      created integer NOT NULL,
      changed integer NOT NULL,
      deleted integer NOT NULL
    );

    -- A version belongs to the revisions from since up to, but not including, until.
    CREATE TABLE rule_versions (
      collection text NOT NULL,
      id text NOT NULL,
      since bigint NOT NULL,
      until bigint,
      item json NOT NULL,
      PRIMARY KEY (since, collection, id)
    );
    CREATE UNIQUE INDEX current_rules ON rule_versions (collection, id) WHERE until IS NULL;
    CREATE INDEX replaced_rules ON rule_versions (until) WHERE until IS NOT NULL;

    CREATE TABLE purges (
      id bigint PRIMARY KEY,
      stamp uuid NOT NULL,
      previous_stamp uuid NOT NULL,
      created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
      author text NOT NULL,
      address text NOT NULL,
      bytes integer NOT NULL,
      purge json NOT NULL
    );

    CREATE TABLE nodes (
      name text PRIMARY KEY,
      admin_url text NOT NULL,
      attached boolean NOT NULL,
      confirmed_purge bigint NOT NULL DEFAULT 0,
      zones text[] NOT NULL DEFAULT '{}',
      draining boolean NOT NULL DEFAULT false,
      registered_at timestamptz NOT NULL DEFAULT now(),
      -- When any control plane last found it in sync.
      seen_at timestamptz
    );

    -- How far each node's outbox is in the purge log, so that two control planes do not both log an entry.
    CREATE TABLE outboxes (node text PRIMARY KEY, run text NOT NULL, position bigint NOT NULL);
  `);
}
