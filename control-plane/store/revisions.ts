import { byId } from "../rules/config.js";
import type { RouteChange } from "../rules/edit.js";
import type { StoredRoute } from "../rules/route.js";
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

export async function readRoutesAt(sql: Sql, revision: number): Promise<StoredRoute[]> {
  const rows = await sql.query<{ route: StoredRoute }>(
    "SELECT route FROM route_versions WHERE since <= $1 AND (until IS NULL OR until > $1)",
    [revision],
  );
  return rows.map(({ route }) => route);
}

/** To be called in a transaction that has locked the head. */
export async function appendRevision(sql: Sql, changes: RouteChange[], by: Authorship): Promise<RulesHead> {
  const written = changes.flatMap(({ after }) => after ?? []);
  const created = changes.filter(({ before }) => !before).length;
  const head = onlyRow(
    await sql.query<RulesHead>(
      `WITH head AS (
         UPDATE rules_head SET revision = revision + 1, stamp = gen_random_uuid() RETURNING revision, stamp
       ), recorded AS (
         INSERT INTO revisions (revision, author, restored_from, created, changed, deleted)
         SELECT revision, $1, $2, $3, $4, $5 FROM head
       )
       SELECT revision, stamp FROM head`,
      [by.author, by.restoredFrom, created, written.length - created, changes.length - written.length],
    ),
  );
  await sql.query("UPDATE route_versions SET until = $1 WHERE until IS NULL AND id = ANY ($2)", [
    head.revision,
    changes.map(({ id }) => id),
  ]);
  await sql.query(
    "INSERT INTO route_versions (id, since, route) SELECT route ->> 'id', $1, route FROM json_array_elements($2) AS route",
    [head.revision, JSON.stringify(written)],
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

export async function readChanges(sql: Sql, revision: number): Promise<RouteChange[]> {
  const rows = await sql.query<{ id: string; before: StoredRoute | null; after: StoredRoute | null }>(
    `SELECT id, ended.route AS before, begun.route AS after
     FROM (SELECT id, route FROM route_versions WHERE until = $1) AS ended
     FULL JOIN (SELECT id, route FROM route_versions WHERE since = $1) AS begun USING (id)`,
    [revision],
  );
  return rows
    .map(({ id, before, after }) => ({ id, before: before ?? undefined, after: after ?? undefined }))
    .sort(byId);
}
