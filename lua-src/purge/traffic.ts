// Purges on the traffic port. With the token they reach everything; else the routes that allow the caller's address.
import { answer, type Answer } from "../front/answer";
import { isInAny } from "../http/address";
import { bearerToken, field } from "../http/fields";
import type { Request } from "../http/request";
import { routingPath, splitTarget } from "../http/url";
import type { Route } from "../protocol/rules";
import { fitsAnyGlob } from "../routing/patterns";
import type { Revision } from "../routing/revision";
import { buildTable, candidateRoutes, findRoute } from "../routing/table";
import { isToken } from "../settings";
import { confirmMarks } from "../store/journal";
import { markOf, softened } from "../store/marks";
import { counters } from "../system/dicts";
import { isPurgeMethod, wishOf, wishOfPath, type Wish } from "./dialects";
import { prefixMarks, urlMarks } from "./to-marks";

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
function marksFor(revision: Revision, { host }: Request, wish: Wish, only: Route[] | undefined): string[] {
  if (wish.kind === "url") return urlMarks(revision.table, host, wish.target);
  const marks: string[] = [];
  const tagCount = wish.kind === "tags" ? wish.hard.length + wish.soft.length : 0;
  const whole = wish.kind === "all" || tagCount * (only?.length ?? 0) > MAX_ROUTE_TAGS;
  const add = (route: string | undefined) => {
    if (whole) {
      marks.push(route === undefined ? markOf.all : markOf.route(route));
    } else if (wish.kind === "prefix") {
      marks.push(...prefixMarks(host, wish.target, route));
    } else if (wish.kind === "tags") {
      for (const tag of wish.hard) marks.push(markOf.tag(tag, route));
      for (const tag of wish.soft) marks.push(softened(markOf.tag(tag, route)));
    }
  };
  if (only === undefined) add(undefined);
  else for (const route of only) add(route.id);
  return marks;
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

  const { headers, address } = request;
  const hasToken = isToken(bearerToken(headers) ?? field(headers, "fastly-key"));
  const routes = concerned(revision, request, wish);
  const allowed = hasToken ? routes : routes.filter((route) => isInAny(address, route.purge.allow));
  if (!hasToken && allowed.length === 0) {
    return refuse(403, request, "Purging needs the token, or an address in the route's purge.allow.");
  }
  if (wish.kind === "invalid") return refuse(400, request, wish.message);

  const marks = marksFor(revision, request, wish, allowed.length === routes.length ? undefined : allowed);
  const soft = (field(headers, "fastly-soft-purge") ?? "0") !== "0";
  confirmMarks(soft ? marks.map((mark) => softened(mark)) : marks);
  const own = isPathPurge ? undefined : findRoute(revision.table, request.host, request.routingPath);
  return answer((own ?? allowed[0])?.purge.status ?? 200, "purge", "Purged.");
}
