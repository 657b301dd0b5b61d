// From what a purge names to the marks that cover it.
import { decode, escape, normalise, parseUrl, routingPath, splitTarget, type Url } from "../http/url";
import { keyedQuery } from "../policy/query-key";
import type { Purge } from "../protocol/push";
import type { QueryKey, Route } from "../protocol/rules";
import { candidateRoutes, type RouteTable } from "../routing/table";
import { markOf, softened } from "../store/marks";
import { mayBePresent } from "../store/presence";
import { texts } from "../system/dicts";
import { fromHex } from "../system/digest";

/** The ways in which a route sorts or filters queries. */
export function queryRules({ cache }: Route): QueryKey[] {
  const rules: QueryKey[] = [];
  if (cache?.base.key.query !== undefined) rules.push(cache.base.key.query);
  for (const { policy } of cache?.rules ?? []) if (policy.key.query !== undefined) rules.push(policy.key.query);
  return rules;
}

/** A purge has no cookies or headers to choose a policy by, so it marks the URL as each policy would key it. */
function urlMarks(routes: RouteTable | undefined, host: string, target: string): string[] {
  const [path, query] = splitTarget(normalise(target));
  const spellings = new LuaSet<string>();
  spellings.add(query);
  if (routes !== undefined && query !== "") {
    for (const route of candidateRoutes(routes, host, routingPath(path))) {
      for (const rule of queryRules(route)) spellings.add(keyedQuery(query, rule));
    }
  }
  const marks: string[] = [];
  for (const spelling of spellings) marks.push(markOf.url(host, path, spelling));
  return marks;
}

function prefixMarks(host: string, target: string, route?: string): string[] {
  const prefix = normalise(target);
  const marks = [markOf.prefix(host, prefix, route)];
  // It may end in the middle of an escape, which keys have in upper case, or in a stray one, which they keep as sent.
  const [inEscape] = string.gsub(prefix, "%%%x$", string.upper);
  if (inEscape !== prefix) marks.push(markOf.prefix(host, inEscape, route));
  // Where queries are sorted or filtered, any of the path's entries may have been asked for with this prefix.
  const [path, query] = splitTarget(prefix);
  if (query !== "") marks.push(markOf.reshaped(host, path));
  return marks;
}

/** A tag as a purge that begins at a node carries it. */
export const escapeTag = (tag: string) => escape(tag, "[^!-$&-~]");

/**
 * Ordinary writes would flood the marks, so one needs none where nothing is stored or being fetched. But while it is in
 * the outbox, its mark also keeps this node from taking the old copy from another.
 */
function needsMark(routes: RouteTable | undefined, { host, target }: Url, { run }: Purge): boolean {
  const [path] = splitTarget(normalise(target));
  if (routes === undefined || mayBePresent(host, path)) return true;
  if (run !== texts.get("run")) return false;
  return candidateRoutes(routes, host, routingPath(path)).some(({ topology }) => topology !== undefined);
}

/** Undefined if a URL in it cannot be read. */
export function marksOfPurge(routes: RouteTable | undefined, purge: Purge): string[] | undefined {
  const marks: string[] = purge.all === true ? [markOf.all] : [];
  for (const text of purge.urls ?? []) {
    const url = parseUrl(text);
    if (url === undefined) return undefined;
    if (purge.write !== true || needsMark(routes, url, purge)) marks.push(...urlMarks(routes, url.host, url.target));
  }
  for (let place = 0; place < (purge.within?.length ?? 1); place++) {
    const route = purge.within?.[place];
    for (const text of purge.prefixes ?? []) {
      const url = parseUrl(text);
      if (url === undefined) return undefined;
      marks.push(...prefixMarks(url.host, url.target, route));
    }
    for (const tag of purge.tags ?? []) marks.push(markOf.tag(purge.run === undefined ? tag : decode(tag), route));
  }
  for (const host of purge.hosts ?? []) marks.push(markOf.host(host));
  for (const route of purge.routes ?? []) marks.push(markOf.route(route));
  for (const key of purge.keys ?? []) marks.push(markOf.key(fromHex(key)));
  return purge.soft === true ? marks.map((mark) => softened(mark)) : marks;
}
