import type { Entry, Item } from "../rules/book.js";
import { type Change, inOrder, type Named } from "../rules/edit.js";
import { onlyRow, type Sql } from "./database.js";

export interface RulesHead {
  revision: number;
  stamp: string;
}

export interface Authorship {
  author: string;
  restoredFrom?: number;
}

export interface Revision {
  revision: number;
  createdAt: Date;
  author: string;
  restoredFrom: number | null;
  created: number;
  changed: number;
  deleted: number;
}

const revisionColumns = `revision, created_at AS "createdAt", author, restored_from AS "restoredFrom",
  created, changed, deleted`;

export async function readRulesHead(sql: Sql): Promise<RulesHead> {
  return onlyRow(await sql.query<RulesHead>("SELECT revision, stamp FROM rules_head"));
}

/** Keeps every other writer of rules waiting until the transaction ends. */
export async function lockRulesHead(sql: Sql): Promise<RulesHead> {
  return onlyRow(await sql.query<RulesHead>("SELECT revision, stamp FROM rules_head FOR UPDATE"));
}

export function readEntriesAt(sql: Sql, revision: number): Promise<Entry[]> {
  return sql.query<Entry>(
    "SELECT collection, item FROM rule_versions WHERE since <= $1 AND (until IS NULL OR until > $1)",
    [revision],
  );
}

/** Undefined if `earlier` is not in this database's history. One statement, so that no trim comes in between. */
export async function readChangesSince(sql: Sql, earlier: RulesHead, revision: number): Promise<Change[] | undefined> {
  const rows = await sql.query<Named & { after: Item | null }>(
    `SELECT collection, id, begun.item AS after
     FROM (SELECT collection, id FROM rule_versions WHERE since <= $1 AND until > $1 AND until <= $3) AS ended
     FULL JOIN (
       SELECT collection, id, item FROM rule_versions WHERE since > $1 AND since <= $3 AND (until IS NULL OR until > $3)
     ) AS begun USING (collection, id)
     WHERE EXISTS (SELECT FROM revisions WHERE revision = $1 AND stamp = $2)`,
    [earlier.revision, earlier.stamp, revision],
  );
  return rows.length === 0 ? undefined : rows.map((row) => ({ ...row, after: row.after ?? undefined }));
}

/** Cuts from the old end what is both past the newest `entries` and older than `days`. */
export async function trimRevisions(sql: Sql, keep: { entries: number; days: number }): Promise<void> {
  await sql.query(
    `WITH cut AS (
       SELECT max(revision) AS last FROM revisions
       WHERE revision <= (SELECT revision FROM rules_head) - $1 AND created_at < now() - make_interval(days => $2)
     ), versions AS (DELETE FROM rule_versions WHERE until <= (SELECT last FROM cut))
     DELETE FROM revisions WHERE revision <= (SELECT last FROM cut)`,
    [keep.entries, keep.days],
  );
}

/** To be called in a transaction that has locked the head. */
export async function appendRevision(sql: Sql, changes: Change[], by: Authorship): Promise<RulesHead> {
  const written = changes.filter(({ after }) => after);
  const created = changes.filter(({ before }) => !before).length;
  const head = onlyRow(
    await sql.query<RulesHead>(
      `WITH head AS (
         UPDATE rules_head SET revision = revision + 1, stamp = gen_random_uuid() RETURNING revision, stamp
       ), recorded AS (
         INSERT INTO revisions (revision, stamp, author, restored_from, created, changed, deleted)
         SELECT revision, stamp, $1, $2, $3, $4, $5 FROM head
       )
       SELECT revision, stamp FROM head`,
      [by.author, by.restoredFrom, created, written.length - created, changes.length - written.length],
    ),
  );
  await sql.query(
    `UPDATE rule_versions SET until = $1
     WHERE until IS NULL AND (collection, id) IN (SELECT * FROM unnest($2::text[], $3::text[]))`,
    [head.revision, changes.map(({ collection }) => collection), changes.map(({ id }) => id)],
  );
  await sql.query(
    `INSERT INTO rule_versions (collection, id, since, item)
     SELECT collection, id, $1, item FROM json_to_recordset($2) AS written (collection text, id text, item json)`,
    [head.revision, JSON.stringify(written.map(({ collection, id, after }) => ({ collection, id, item: after })))],
  );
  return head;
}

/** Newest first. */
export function listRevisions(sql: Sql, before: number, limit: number): Promise<Revision[]> {
  return sql.query<Revision>(
    `SELECT ${revisionColumns} FROM revisions WHERE revision < $1 ORDER BY revision DESC LIMIT $2`,
    [before, limit],
  );
}

export async function findRevision(sql: Sql, revision: number): Promise<Revision | undefined> {
  const [found] = await sql.query<Revision>(`SELECT ${revisionColumns} FROM revisions WHERE revision = $1`, [revision]);
  return found;
}

export async function readChanges(sql: Sql, revision: number): Promise<Change[]> {
  const rows = await sql.query<Named & { before: Item | null; after: Item | null }>(
    `SELECT collection, id, ended.item AS before, begun.item AS after
     FROM (SELECT collection, id, item FROM rule_versions WHERE until = $1) AS ended
     FULL JOIN (SELECT collection, id, item FROM rule_versions WHERE since = $1) AS begun USING (collection, id)`,
    [revision],
  );
  return inOrder(rows.map((row) => ({ ...row, before: row.before ?? undefined, after: row.after ?? undefined })));
}
