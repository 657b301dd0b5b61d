import type { Sql } from "./database.js";

export interface NodeAddress {
  name: string;
  /** `http://host:port`, `https://host:port` or `unix:/path`. */
  adminUrl: string;
}

/** What is worth knowing about a node that is away when the control plane starts. */
export interface NodeProgress {
  confirmedPurge: number;
  zones: string[];
}

export interface NodeRecord extends NodeAddress, NodeProgress {
  draining: boolean;
  /** Whether any control plane finds it in sync. */
  isLive: boolean;
}

const liveSeconds = 5;

/** Liveness counts from the latest answer of any node, so that an outage of the control planes changes nothing. */
export function listNodes(sql: Sql): Promise<NodeRecord[]> {
  return sql.query<NodeRecord>(
    `SELECT name, admin_url AS "adminUrl", confirmed_purge AS "confirmedPurge", zones, draining,
            coalesce(seen_at > max(seen_at) OVER () - make_interval(secs => $1), false) AS "isLive"
     FROM nodes ORDER BY name COLLATE "C"`,
    [liveSeconds],
  );
}

/** An attached node runs in the control plane's own `larder start`. */
export async function saveNode(sql: Sql, { name, adminUrl }: NodeAddress, attached: boolean): Promise<void> {
  await sql.query(
    `INSERT INTO nodes (name, admin_url, attached) VALUES ($1, $2, $3)
     ON CONFLICT (name) DO UPDATE SET admin_url = $2, attached = $3, registered_at = now()`,
    [name, adminUrl, attached],
  );
}

/** Attached nodes that this one may be under another name. One that still runs is saved again by its own control plane. */
export async function deletePredecessors(sql: Sql, { name, adminUrl }: NodeAddress): Promise<void> {
  await sql.query("DELETE FROM nodes WHERE attached AND name <> $1 AND (admin_url = $2 OR admin_url LIKE 'unix:%')", [
    name,
    adminUrl,
  ]);
}

/** For the nodes that are in sync. Rows that another control plane is writing are skipped, so none deadlock. */
export async function saveProgress(sql: Sql, nodes: (NodeProgress & { name: string })[]): Promise<void> {
  await sql.query(
    `UPDATE nodes SET seen_at = now(), confirmed_purge = seen.purge, zones = seen.zones
     FROM json_to_recordset($1) AS seen (name text, purge bigint, zones text[])
     WHERE nodes.name = seen.name AND nodes.name IN (SELECT name FROM nodes FOR UPDATE SKIP LOCKED)`,
    [JSON.stringify(nodes.map(({ name, confirmedPurge, zones }) => ({ name, purge: confirmedPurge, zones })))],
  );
}

export async function setDraining(sql: Sql, name: string, draining: boolean): Promise<boolean> {
  return (
    (await sql.query("UPDATE nodes SET draining = $2 WHERE name = $1 RETURNING name", [name, draining])).length > 0
  );
}

export async function deleteNode(sql: Sql, name: string): Promise<boolean> {
  const rows = await sql.query(
    "WITH outbox AS (DELETE FROM outboxes WHERE node = $1) DELETE FROM nodes WHERE name = $1 RETURNING name",
    [name],
  );
  return rows.length > 0;
}

/** Those that have neither answered nor registered for that long. */
export async function listSilentNodes(sql: Sql, seconds: number): Promise<string[]> {
  const rows = await sql.query<{ name: string }>(
    "SELECT name FROM nodes WHERE greatest(seen_at, registered_at) < now() - make_interval(secs => $1)",
    [seconds],
  );
  return rows.map(({ name }) => name);
}
