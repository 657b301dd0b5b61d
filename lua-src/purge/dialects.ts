// Reads the requests that existing purge clients send to a cache's traffic port.
import { field, fits, hasPrefix } from "../http/fields";
import type { Request } from "../http/request";
import { splitTags } from "../policy/tags";
import { literalsOf } from "./tag-patterns";

export type Wish =
  | { kind: "url"; target: string }
  | { kind: "prefix"; target: string }
  | { kind: "tags"; hard: string[]; soft: string[] }
  | { kind: "all" }
  | { kind: "invalid"; message: string };

const PATTERN_FIELDS = [
  "x-magento-tags-pattern",
  "x-cache-tags-pattern",
  "x-cache-tags",
  "purge-cache-tags",
  "cache-tags",
];
const NEEDS_REGEX: Wish = {
  kind: "invalid",
  message: "This purge needs a real regular expression. Larder purges by URL, by prefix and by lists of whole tags.",
};

function tagWish(hard: string[], soft: string[]): Wish {
  return hard.length + soft.length > 0
    ? { kind: "tags", hard, soft }
    : { kind: "invalid", message: "This purge names no tag." };
}

const matchesAll = (pattern: string) => fits(pattern, "^%^?%.%*%$?$");

function byHeaders({ headers, method }: Request): Wish | undefined {
  if (method === "BAN") {
    // FOSHttpCache can narrow a ban by these.
    for (const name of ["x-host", "x-url", "x-content-type"])
      if (!matchesAll(field(headers, name) ?? ".*")) return NEEDS_REGEX;
  }
  if (headers.has("xkey-purge") || headers.has("xkey-softpurge")) {
    return tagWish(splitTags(field(headers, "xkey-purge")), splitTags(field(headers, "xkey-softpurge")));
  }
  if (headers.has("surrogate-key")) return tagWish(splitTags(field(headers, "surrogate-key")), []);
  for (const name of PATTERN_FIELDS) {
    const pattern = field(headers, name);
    if (pattern === undefined) continue;
    if (matchesAll(pattern)) return { kind: "all" };
    const tags = pattern === "" ? [] : literalsOf(pattern, name === "x-cache-tags" && hasPrefix(pattern, "("));
    return tags === undefined ? NEEDS_REGEX : tagWish(tags, []);
  }
  if (method === "BAN" && headers.has("x-url")) return { kind: "all" };
  const wantsTags = method !== "PURGE" || field(headers, "x-purge-method") === "tags";
  return wantsTags ? tagWish([], []) : undefined;
}

function byTarget(target: string, isRegex: boolean): Wish {
  if (isRegex) {
    // WordPress's plugin does not escape the path that it puts before `.*`.
    const literal = string.sub(target, 1, -3);
    return fits(target, "%.%*$") && !fits(literal, "[*|^$[%]\\]") ? { kind: "prefix", target: literal } : NEEDS_REGEX;
  }
  // Its sender may have left out the header. Read as a regex it covers the other reading too.
  if (fits(target, "/%.%*$")) return { kind: "prefix", target: string.sub(target, 1, -3) };
  return fits(target, "%*$") ? { kind: "prefix", target: string.sub(target, 1, -2) } : { kind: "url", target };
}

export function isPurgeMethod(method: string): boolean {
  return method === "PURGE" || method === "BAN" || method === "PURGEKEYS";
}

export function mayBePurge({ method, target }: Request): boolean {
  return isPurgeMethod(method) || hasPrefix(target, "/purge");
}

/** For a request with a purge method. The headers come first, since `PURGE /` often means tags. */
export function wishOf(request: Request): Wish {
  return byHeaders(request) ?? byTarget(request.target, field(request.headers, "x-purge-method") === "regex");
}

/** What a request to `/purge/…` or `/purgeall` would mean, on a route that has such paths. */
export function wishOfPath({ method, target }: Request): Wish | undefined {
  if (!hasPrefix(target, "/purge") || (method !== "GET" && method !== "PURGE")) return undefined;
  if (target === "/purgeall") return { kind: "prefix", target: "/" };
  const rest = string.sub(target, "/purge".length + 1);
  if (rest === "" || hasPrefix(rest, "?")) return byTarget(`/${rest}`, false);
  return hasPrefix(rest, "/") ? byTarget(rest, false) : undefined;
}
