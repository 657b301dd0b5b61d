import type { Sql } from "./database.js";

export interface NodeAddress {
  name: string;
  /** `http://host:port` or `unix:/path`. */
  adminUrl: string;
}

/** What is worth knowing about a node that is away when the control plane starts. */
export interface NodeProgress {
  confirmedPurge: number;
  zones: string[];
}

export type NodeRecord = NodeAddress & NodeProgress;

export function listNodes(sql: Sql): Promise<NodeRecord[]> {
  return sql.query<NodeRecord>(
    `SELECT name, admin_url AS "adminUrl", confirmed_purge AS "confirmedPurge", zones FROM nodes`,
  );
}

/** An attached node runs in the control plane's own `larder start`, and takes the place of any earlier one. */
export async function saveNode(sql: Sql, { name, adminUrl }: NodeAddress, attached: boolean): Promise<void> {
  await sql.query(
    `WITH earlier AS (DELETE FROM nodes WHERE $3 AND attached AND name <> $1)
     INSERT INTO nodes (name, admin_url, attached) VALUES ($1, $2, $3)
     ON CONFLICT (name) DO UPDATE SET admin_url = $2, attached = $3`,
    [name, adminUrl, attached],
  );
}

export async function saveProgress(sql: Sql, name: string, { confirmedPurge, zones }: NodeProgress): Promise<void> {
  await sql.query("UPDATE nodes SET confirmed_purge = $2, zones = $3 WHERE name = $1", [name, confirmedPurge, zones]);
}

export async function deleteNode(sql: Sql, name: string): Promise<boolean> {
  return (await sql.query("DELETE FROM nodes WHERE name = $1 RETURNING name", [name])).length > 0;
}
