import { randomBytes } from "node:crypto";
import { tokenDigest } from "../tokens.js";
import type { Sql } from "./database.js";

export const scopes = ["read", "purge", "admin"] as const;
export type Scope = (typeof scopes)[number];

export interface Holder {
  name: string;
  scopes: Scope[];
}

export interface NamedToken extends Holder {
  createdAt: Date;
  createdBy: string;
}

/** The prefix lets scanners find a token that has leaked, and spares the database other text. */
const spelling = /^larder_[\w-]{43}$/;
const columns = `name, scopes, created_at AS "createdAt", created_by AS "createdBy"`;

/** Undefined if the name is taken. */
export async function createToken(sql: Sql, holder: Holder, author: string) {
  const token = `larder_${randomBytes(32).toString("base64url")}`;
  const [row] = await sql.query<NamedToken>(
    `INSERT INTO tokens (name, digest, scopes, created_by) VALUES ($1, $2, $3, $4)
     ON CONFLICT (name) DO NOTHING RETURNING ${columns}`,
    [holder.name, tokenDigest(token), holder.scopes, author],
  );
  return row && { ...row, token };
}

/** Read for each request, so that a revocation holds at once on every control plane. */
export async function findHolder(sql: Sql, token: string): Promise<Holder | undefined> {
  if (!spelling.test(token)) return undefined;
  return (await sql.query<Holder>("SELECT name, scopes FROM tokens WHERE digest = $1", [tokenDigest(token)]))[0];
}

export function listTokens(sql: Sql): Promise<NamedToken[]> {
  return sql.query<NamedToken>(`SELECT ${columns} FROM tokens ORDER BY name`);
}

/** As nodes know them. */
export function listPurgeTokens(sql: Sql): Promise<{ name: string; digest: string }[]> {
  return sql.query(
    "SELECT name, encode(digest, 'hex') AS digest FROM tokens WHERE scopes && '{purge,admin}' ORDER BY name",
  );
}

export async function deleteToken(sql: Sql, name: string): Promise<boolean> {
  return (await sql.query("DELETE FROM tokens WHERE name = $1 RETURNING name", [name])).length > 0;
}
