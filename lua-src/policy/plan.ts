// What the rules make of a request, before anything is known about who sent it.
import { isOutOfTouch } from "../cluster/contact";
import { areAmbiguous } from "../http/cookies";
import { isRepeated } from "../http/fields";
import { cookiesOf, hasBody, type Request } from "../http/request";
import { otherReadings } from "../http/url";
import type { Bypass } from "../protocol/reasons";
import type { Cache, Policy, Route } from "../protocol/rules";
import { anyHolds } from "../routing/conditions";
import { findRoute, type RouteTable } from "../routing/table";
import { zones } from "../settings";
import { hidesArguments } from "./query-key";

export interface Plan {
  /** Absent on a route that does not cache. */
  policy?: Policy;
  bypass?: Bypass;
  refresh: boolean;
}

/** Whether the origin judges a request by its own URL, so that it needs the arguments that the key ignores. */
export function probesOwnUrl(route: Route): boolean {
  return route.auth?.check.kind === "origin" && route.auth.check.path === undefined;
}

function applyConditions(cache: Cache, request: Request, path: string): Plan {
  let policy = cache.base;
  for (const rule of cache.rules) {
    const holds = anyHolds(rule.when, request, path);
    if (holds === "ambiguous") return { policy, bypass: "ambiguous-condition", refresh: false };
    if (holds) {
      policy = rule.policy;
      break;
    }
  }
  const bypasses = anyHolds(policy.bypass, request, path);
  if (bypasses === "ambiguous") return { policy, bypass: "ambiguous-condition", refresh: false };
  if (bypasses) return { policy, bypass: "bypass-rule", refresh: false };
  return { policy, refresh: anyHolds(policy.refresh, request, path) === true };
}

export function cachesMethod(policy: Policy, method: string): boolean {
  // There are three at most, and a loop would split the compiled trace of a hit.
  const { methods } = policy;
  return methods[0] === method || methods[1] === method || methods[2] === method;
}

function byMessage(policy: Policy, request: Request): Bypass | undefined {
  const { method, headers } = request;
  if (!cachesMethod(policy, method)) return "method";
  if (headers.has("upgrade")) return "upgrade";
  // Only the origin may evaluate these (RFC 9111 section 4.3.2).
  if (headers.has("if-match") || headers.has("if-unmodified-since")) return "precondition";
  if (headers.has("x-http-method-override") || headers.has("x-http-method") || headers.has("x-method-override")) {
    return "method-override";
  }
  return hasBody(request) && method !== "POST" ? "unexpected-body" : undefined;
}

function byKeyParts(route: Route, { key }: Policy, request: Request): Bypass | undefined {
  for (const name of key.headers) if (isRepeated(request.headers, name)) return "ambiguous-header";
  if (key.cookies.length > 0 && areAmbiguous(cookiesOf(request), key.cookies)) return "ambiguous-cookie";
  if (key.query !== undefined && hidesArguments(request.query, key.query, probesOwnUrl(route))) {
    return "ambiguous-query";
  }
  return undefined;
}

/** Whether the request would get other rules if its path were read as some origins read it. */
function readsTwoWays(routes: RouteTable, route: Route, cache: Cache, request: Request, plan: Plan): boolean {
  for (const path of otherReadings(request.path, request.routingPath)) {
    if (findRoute(routes, request.host, path) !== route) return true;
    const other = applyConditions(cache, request, path);
    if (other.policy !== plan.policy || other.bypass !== undefined) return true;
  }
  return false;
}

export function planRequest(routes: RouteTable, route: Route, request: Request): Plan {
  const { cache } = route;
  if (cache === undefined) return { bypass: "cache-off", refresh: false };
  const plan = applyConditions(cache, request, request.routingPath);
  const policy = plan.policy ?? cache.base;
  plan.bypass = byMessage(policy, request) ?? plan.bypass ?? byKeyParts(route, policy, request);
  if (plan.bypass === undefined && readsTwoWays(routes, route, cache, request, plan)) plan.bypass = "ambiguous-path";
  if (plan.bypass === undefined && !zones.has(policy.zone)) plan.bypass = "unknown-zone";
  if (plan.bypass === undefined && isOutOfTouch()) plan.bypass = "out-of-touch";
  return plan;
}
