// Finds the route for a host and path, in a time that does not grow with the number of routes, regexes aside.
import type { Route } from "../protocol/rules";
import { matches } from "./patterns";

/** The routes of one host pattern. Each list has its best route first. */
interface Site {
  paths: LuaMap<string, Route[]>;
  prefixes: LuaMap<string, Route[]>;
  longestPrefix: number;
  regexes: Route[];
}

/** By host, by `*.suffix`, and under ANY_HOST. */
export type RouteTable = LuaMap<string, Site>;

const ANY_HOST = "*";
const KIND_RANK = { path: 3, regex: 2, prefix: 1 };

function outranks(a: Route, b: Route): boolean {
  if (a.match.priority !== b.match.priority) return a.match.priority > b.match.priority;
  if (a.match.kind !== b.match.kind) return KIND_RANK[a.match.kind] > KIND_RANK[b.match.kind];
  if (a.match.kind === "prefix" && a.match.value.length !== b.match.value.length) {
    return a.match.value.length > b.match.value.length;
  }
  return a.id < b.id;
}

function addTo(site: Site, route: Route): void {
  const { kind, value } = route.match;
  if (kind === "regex") {
    site.regexes.push(route);
    return;
  }
  const byValue = kind === "path" ? site.paths : site.prefixes;
  const list = byValue.get(value);
  if (list === undefined) {
    byValue.set(value, [route]);
  } else {
    const place = list.findIndex((other) => outranks(route, other));
    list.splice(place < 0 ? list.length : place, 0, route);
  }
  if (kind === "prefix") site.longestPrefix = math.max(site.longestPrefix, value.length);
}

const ANY = [ANY_HOST];

const ROUTES_BETWEEN_PAUSES = 1000;

/** With `pauses` it yields now and then. Each list is put in order by itself, as sorting all routes takes far longer. */
export function buildTable(routes: Route[], pauses = false): RouteTable {
  const sites: RouteTable = new LuaMap();
  let count = 0;
  for (const route of routes) {
    for (const host of route.match.hosts.length === 0 ? ANY : route.match.hosts) {
      const site = sites.get(host) ?? { paths: new LuaMap(), prefixes: new LuaMap(), longestPrefix: 0, regexes: [] };
      sites.set(host, site);
      addTo(site, route);
    }
    if (pauses && ++count % ROUTES_BETWEEN_PAUSES === 0) ngx.sleep(0.001);
  }
  for (const [, { regexes }] of sites) table.sort(regexes, outranks);
  return sites;
}

/** The next less specific pattern: `a.b.c`, `*.b.c`, `*.c`, any host. */
function widen(pattern: string): string | undefined {
  if (pattern === ANY_HOST) return undefined;
  const [dot] = string.find(pattern, ".", string.sub(pattern, 1, 1) === "*" ? 3 : 1, true);
  return dot === undefined ? ANY_HOST : `*${string.sub(pattern, dot)}`;
}

/** The length of the next prefix of whole segments after `length`; the first is -1's, the root's 0. */
function nextBoundary(site: Site, path: string, length: number): number | undefined {
  if (length >= path.length) return undefined;
  const boundary = (string.find(path, "/", length + 2, true)[0] ?? path.length + 1) - 1;
  return boundary <= site.longestPrefix ? boundary : undefined;
}

function bestIn(site: Site, path: string): Route | undefined {
  let best = site.paths.get(path)?.[0];
  for (let end = nextBoundary(site, path, -1); end !== undefined; end = nextBoundary(site, path, end)) {
    const route = site.prefixes.get(string.sub(path, 1, end))?.[0];
    if (route !== undefined && (best === undefined || outranks(route, best))) best = route;
  }
  for (const route of site.regexes) {
    if (best !== undefined && outranks(best, route)) break;
    if (matches(path, route.match.value)) return route;
  }
  return best;
}

export function findRoute(sites: RouteTable, host: string, path: string): Route | undefined {
  for (let pattern: string | undefined = host; pattern !== undefined; pattern = widen(pattern)) {
    const site = sites.get(pattern);
    const route = site && bestIn(site, path);
    if (route !== undefined) return route;
  }
  return undefined;
}

/** Every route that may match, those that another outranks too. Regexes are not tried: all of them count. */
export function candidateRoutes(sites: RouteTable, host: string, path: string): Route[] {
  const found: Route[] = [];
  for (let pattern: string | undefined = host; pattern !== undefined; pattern = widen(pattern)) {
    const site = sites.get(pattern);
    if (site === undefined) continue;
    for (const route of site.paths.get(path) ?? []) found.push(route);
    for (let end = nextBoundary(site, path, -1); end !== undefined; end = nextBoundary(site, path, end)) {
      for (const route of site.prefixes.get(string.sub(path, 1, end)) ?? []) found.push(route);
    }
    for (const route of site.regexes) found.push(route);
  }
  return found;
}
