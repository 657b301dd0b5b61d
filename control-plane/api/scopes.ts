import { Problem } from "../problem.js";
import type { Scope } from "../store/named-tokens.js";

/** Whatever is not named here needs `admin`, so a new path is closed until it is opened. Undefined: any token. */
export function scopeFor(method: string, path: string): Scope | undefined {
  if (path === "/v1/whoami") return undefined;
  if (path.startsWith("/v1/tokens")) return "admin";
  if (method === "GET" || method === "HEAD" || path === "/v1/explain") return "read";
  return method === "POST" && path === "/v1/purges" ? "purge" : "admin";
}

export function requireScope(held: Scope[], needed: Scope | undefined): void {
  if (needed === undefined || held.includes(needed) || held.includes("admin")) return;
  throw new Problem(403, `This needs a token with the scope ${needed}, and this one has ${held.join(" and ")}.`);
}
