// Purges on the traffic port. With a token they reach everything; else the routes that allow the caller's address.
import { awaitOthers, flushOutbox } from "../cluster/outbox";
import { answer, type Answer } from "../front/answer";
import { isInAny } from "../http/address";
import { field } from "../http/fields";
import type { Request } from "../http/request";
import { routingPath, splitTarget } from "../http/url";
import type { Purge } from "../protocol/push";
import type { Route } from "../protocol/rules";
import { fitsAnyGlob } from "../routing/patterns";
import type { Revision } from "../routing/revision";
import { buildTable, candidateRoutes, findRoute } from "../routing/table";
import { flushJournal } from "../store/journal";
import { counters } from "../system/dicts";
import { isPurgeMethod, wishOf, wishOfPath, type Wish } from "./dialects";
import { beginPurge, urlAt } from "./local";
import { escapeTag } from "./to-marks";
import { purgeTokenOf } from "./tokens";

/** Past this many pairs of a route and a tag, the routes are purged whole. */
const MAX_ROUTE_TAGS = 20000;

/** The routes that may serve a path that starts with `start`, other than `start` itself. */
function routesUnder({ rules, table }: Revision, host: string, start: string): Route[] {
  const inside = rules.routes.filter(
    ({ match }) =>
      (match.hosts.length === 0 || fitsAnyGlob(host, match.hosts)) &&
      (match.kind === "regex" || match.value.startsWith(start)),
  );
  // What none of those takes goes to the best route around them, as `/apiary` does for the prefix `/api`.
  const beyond = `${start}\n`;
  const around = candidateRoutes(table, host, beyond).filter(({ match }) => match.kind === "prefix");
  const outer = findRoute(buildTable(around), host, beyond);
  return outer === undefined ? inside : [outer].concat(inside);
}

/** The routes whose objects a wish may concern. Tag clients send the cache's own name as `Host`, so tags concern all. */
function concerned(revision: Revision, { host }: Request, wish: Wish): Route[] {
  if (wish.kind !== "url" && wish.kind !== "prefix") return revision.rules.routes;
  const [path, query] = splitTarget(wish.target);
  const own = findRoute(revision.table, host, routingPath(path));
  const first = own === undefined ? [] : [own];
  if (wish.kind === "url" || query !== "") return first;
  return first.concat(routesUnder(revision, host, routingPath(path)).filter((route) => route !== own));
}

/** `only` is absent when the caller may purge all that the wish concerns. */
function purgesFor(request: Request, wish: Wish, only: Route[] | undefined): Purge[] {
  const within = only?.map((route) => route.id);
  if (wish.kind === "url") return [{ urls: [urlAt(request, wish.target)] }];
  if (wish.kind === "prefix") return [{ prefixes: [urlAt(request, wish.target)], within }];
  if (wish.kind !== "tags" || (wish.hard.length + wish.soft.length) * (only?.length ?? 0) > MAX_ROUTE_TAGS) {
    return [within === undefined ? { all: true } : { routes: within }];
  }
  const purges: Purge[] = [];
  if (wish.hard.length > 0) purges.push({ tags: wish.hard.map((tag) => escapeTag(tag)), within });
  if (wish.soft.length > 0) purges.push({ tags: wish.soft.map((tag) => escapeTag(tag)), within, soft: true });
  return purges;
}

/** Gives the nodes that have not confirmed, if any. */
function carryOut(revision: Revision, request: Request, purges: Purge[], token?: string): string | undefined {
  const isSoft = (field(request.headers, "fastly-soft-purge") ?? "0") !== "0";
  let position = 0;
  for (const purge of purges) {
    position = beginPurge(revision, request, isSoft ? { ...purge, soft: true } : purge, token);
  }
  flushJournal();
  flushOutbox();
  return awaitOthers(position);
}

function refuse(status: 400 | 403, request: Request, message: string): Answer {
  // Some clients never look at the status.
  counters.incr("refused-purges", 1, 0);
  ngx.log(ngx.WARN, `refused a purge from ${request.address}: ${message}`);
  return answer(status, status === 403 ? "purge-refused" : "purge-invalid", message);
}

/** Undefined if the request is no purge. */
export function purgeByRequest(revision: Revision, request: Request): Answer | undefined {
  const byPath = wishOfPath(request);
  const pathRoutes = byPath && concerned(revision, request, byPath);
  const isPathPurge = pathRoutes?.some((route) => route.purge.paths) === true;
  if (!isPathPurge && !isPurgeMethod(request.method)) return undefined;
  const wish = isPathPurge && byPath !== undefined ? byPath : wishOf(request);

  const token = purgeTokenOf(request);
  const hasToken = token !== undefined;
  const routes = concerned(revision, request, wish);
  const allowed = hasToken ? routes : routes.filter((route) => isInAny(request.address, route.purge.allow));
  if (!hasToken && allowed.length === 0) {
    return refuse(403, request, "Purging needs a token that may purge, or an address in the route's purge.allow.");
  }
  if (wish.kind === "invalid") return refuse(400, request, wish.message);

  const purges = purgesFor(request, wish, allowed.length === routes.length ? undefined : allowed);
  const pending = carryOut(revision, request, purges, token);
  const own = isPathPurge ? undefined : findRoute(revision.table, request.host, request.routingPath);
  return answer((own ?? allowed[0])?.purge.status ?? 200, "purge", "Purged.", { "larder-pending": pending });
}
