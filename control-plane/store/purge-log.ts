import type { Cursor, Purge, PurgeBatch } from "../../lua-src/protocol/push.js";
import { onlyRow, type Sql } from "./database.js";

export interface Requester {
  author: string;
  address: string;
}

export interface LoggedPurge extends Requester {
  id: number;
  createdAt: Date;
  purge: Purge;
}

export interface Backlog {
  head: Cursor;
  /** The next purges. Absent at the head, and when the log was trimmed or replaced and does not go on from there. */
  batch?: PurgeBatch;
  /** Set when the cursor is of another history, as after a restore, and not just from before a trim. */
  isFork?: true;
}

export interface Retention {
  entries: number;
  bytes: number;
  days: number;
}

/** A worker serves no traffic while it applies a batch, so batches are small. A larger purge travels alone. */
const batch = { entries: 500, bytes: 256 * 1024 };
const pageBytes = 8 * 1024 * 1024;

/** One statement, so one round trip and one flush to disk. */
export async function appendPurge(sql: Sql, purge: Purge, { author, address }: Requester): Promise<number> {
  const json = JSON.stringify(purge);
  const rows = await sql.query<{ id: number }>(
    `WITH head AS (
       UPDATE purge_head SET id = id + 1, previous_stamp = stamp, stamp = gen_random_uuid() RETURNING *
     )
     INSERT INTO purges (id, stamp, previous_stamp, author, address, bytes, purge)
     SELECT id, stamp, previous_stamp, $1, $2, $3, $4 FROM head
     RETURNING id`,
    [author, address, Buffer.byteLength(json), json],
  );
  return onlyRow(rows).id;
}

/** In a transaction, whose end other callers wait for. Gives the position up to which the run was logged before. */
export async function advanceOutbox(sql: Sql, node: string, run: string, position: number): Promise<number> {
  const before = onlyRow(
    await sql.query<{ position: number }>(
      `INSERT INTO outboxes AS known VALUES ($1, $2, 0)
       ON CONFLICT (node) DO UPDATE SET run = $2, position = CASE WHEN known.run = $2 THEN known.position ELSE 0 END
       RETURNING position`,
      [node, run],
    ),
  );
  await sql.query("UPDATE outboxes SET position = greatest(position, $2) WHERE node = $1", [node, position]);
  return before.position;
}

/** One statement, so that the head and the batch are of one moment. */
export async function readBacklog(sql: Sql, after: Cursor | undefined): Promise<Backlog> {
  const rows = await sql.query<{ head: Cursor; cursor: Cursor; previous: string | null; purge: Purge }>(
    `SELECT json_build_object('id', head.id, 'stamp', head.stamp) AS head,
            json_build_object('id', next.id, 'stamp', next.stamp) AS cursor,
            next.previous_stamp AS previous, next.purge
     FROM purge_head AS head
     LEFT JOIN (SELECT *, sum(bytes) OVER (ORDER BY id) AS total FROM purges WHERE id > $1 ORDER BY id LIMIT $2) AS next
       ON total <= $3 OR total = bytes
     ORDER BY next.id`,
    [after?.id, batch.entries, batch.bytes],
  );
  const { head, previous, cursor: next } = onlyRow(rows);
  if (!after || after.stamp === head.stamp) return { head };
  if (previous !== after.stamp)
    return after.id >= head.id || next.id === after.id + 1 ? { head, isFork: true } : { head };
  const [purges, stamps] = [rows.map(({ purge }) => purge), rows.map(({ cursor }) => cursor.stamp)];
  return { head, batch: { after, cursor: onlyRow(rows.slice(-1)).cursor, purges, stamps } };
}

/** Newest first. A page of very large purges ends early. */
export async function listPurges(
  sql: Sql,
  before: number,
  limit: number,
): Promise<{ purges: LoggedPurge[]; more: boolean }> {
  const rows = await sql.query<LoggedPurge & { more: boolean }>(
    `SELECT id, created_at AS "createdAt", author, address, purge, id > (SELECT min(id) FROM purges) AS more
     FROM (
       SELECT *, sum(bytes) OVER (ORDER BY id DESC) AS total FROM purges WHERE id < $1 ORDER BY id DESC LIMIT $2
     ) AS page
     WHERE total - bytes < $3
     ORDER BY id DESC`,
    [before, limit, pageBytes],
  );
  return { purges: rows, more: rows.at(-1)?.more ?? false };
}

/** Cuts from the old end only, since a hole would let a node skip a purge. */
export async function trimPurges(sql: Sql, keep: Retention): Promise<void> {
  await sql.query(
    `DELETE FROM purges WHERE id <= (
       SELECT max(id)
       FROM (
         SELECT id, created_at, count(*) OVER newer AS entries, sum(bytes) OVER newer AS total
         FROM purges WINDOW newer AS (ORDER BY id DESC)
       ) AS log
       WHERE entries > $1 OR total > $2 OR created_at < now() - make_interval(days => $3)
     )`,
    [keep.entries, keep.bytes, keep.days],
  );
}
