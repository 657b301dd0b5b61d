// The path that the origin is asked for. The key keeps the URL that the client asked for.
import { contains } from "../http/fields";
import { decode, escape, routingPath, splitTarget } from "../http/url";
import type { Route } from "../protocol/rules";
import { captures, fillCaptures } from "../routing/patterns";

/** The rest of the path stays byte for byte, however the prefix was spelt. */
export function withoutPrefix(path: string, prefix: string): string {
  let matched = 0;
  let at = 1;
  let previous = "";
  while (matched < prefix.length && at <= path.length) {
    const unit = string.match(path, "^%%%x%x", at)[0] ?? string.sub(path, at, at);
    const character = decode(unit);
    if (character !== "/" || previous !== "/") matched++;
    previous = character;
    at += unit.length;
  }
  const rest = string.sub(path, at);
  return string.sub(rest, 1, 1) === "/" ? rest : `/${string.sub(rest, "%2F".length + 1)}`;
}

const escapeForPath = (text: string) => escape(text, "[^%w/._~!$&'()*+,;=:@-]");
const escapeForQuery = (text: string) => escape(text, "[^%w/._~-]");

/** What stands in place of the client's path: a path, perhaps with a query. Undefined if the route leaves it alone. */
export function rewrittenPath({ shaping, match }: Route, target: string): string | undefined {
  const { rewrite } = shaping;
  if (rewrite === undefined) return undefined;
  const [path] = splitTarget(target);
  if (rewrite.kind === "strip-prefix") return withoutPrefix(path, match.value);
  const groups = captures(routingPath(path), rewrite.pattern);
  if (groups === undefined) return undefined;
  const [toPath, toQuery] = splitTarget(rewrite.to);
  return fillCaptures(toPath, groups, escapeForPath) + fillCaptures(toQuery, groups, escapeForQuery);
}

/** As in nginx, the client's query follows the rewrite's own, unless that ends in `?`. */
export function withClientQuery(rewritten: string, target: string): string {
  const [, query] = splitTarget(target);
  if (string.sub(rewritten, -1) === "?") return string.sub(rewritten, 1, -2);
  if (!contains(rewritten, "?")) return rewritten + query;
  return query.length > 1 ? `${rewritten}&${string.sub(query, 2)}` : rewritten;
}
