// What the front asks of the fetcher.
import { encode } from "cjson.safe";
import type { FillOrder, Order } from "../fetcher/order";
import { field } from "../http/fields";
import { setHeader, type Request } from "../http/request";
import { splitTarget } from "../http/url";
import { hasUnnamedAuthorization, hasUnnamedCookie } from "../policy/guard";
import { probesOwnUrl } from "../policy/plan";
import { keptQuery } from "../policy/query-key";
import type { Policy } from "../protocol/rules";
import type { Fill } from "../store/fill";
import type { Found } from "../store/find";
import type { Subject } from "../store/marks";
import { hostFor, targetFor, type Exchange } from "./exchange";

/** An exchange that uses the cache. */
export interface Lookup {
  exchange: Exchange;
  policy: Policy;
  subject: Subject;
}

export function fillOrder({ exchange, policy, subject }: Lookup, fill: Fill, found: Found): FillOrder {
  const { route, request, plan } = exchange;
  return {
    fill,
    subject,
    policy: policy.store,
    unnamedCookie: policy.cookies === "guard" && hasUnnamedCookie(route, policy, request),
    unnamedAuthorization: hasUnnamedAuthorization(route, policy, request),
    authenticated: route.auth !== undefined,
    segment: route.segment && { header: route.segment.header, value: exchange.segment ?? "" },
    graphql: policy.key.body === "graphql" && (request.method === "POST" || request.query !== ""),
    // Whoever purges or refreshes has reason to distrust the validators. To a POST, a condition means something else.
    validates: !found.softPurged && !plan.refresh && request.method !== "POST",
    background: false,
    forced: plan.refresh,
  };
}

export function clientConditions(request: Request): Record<string, string> {
  const conditions: Record<string, string> = {};
  for (const name of ["range", "if-range", "if-none-match", "if-modified-since"]) {
    const value = field(request.headers, name);
    if (value !== undefined) conditions[name] = value;
  }
  return conditions;
}

/** Removes from a fill what is one visitor's wish, and no part of the object. */
export function shapeFill(request: Request, order: FillOrder): void {
  if (!order.forced) for (const name of ["cache-control", "pragma"]) setHeader(request, name, undefined);
  if (order.graphql) setHeader(request, "accept-encoding", undefined);
}

function fillTarget({ exchange, policy }: Lookup): string {
  const { target } = exchange.request;
  if (policy.key.query === undefined || probesOwnUrl(exchange.route)) return target;
  const [path, query] = splitTarget(target);
  return path + keptQuery(query, policy.key.query);
}

/** An order for the route's upstream. `asked` is the client's target, as much of it as the origin may see. */
export function orderFor(exchange: Exchange, asked: string): Order {
  const { route, request, attempts } = exchange;
  const client = clientOf(request, asked);
  return {
    upstream: route.upstream,
    timeouts: route.timeouts,
    host: hostFor(exchange),
    target: targetFor(exchange, asked),
    client,
    attempts,
  };
}

export function clientOf({ address, scheme, authority }: Request, target: string): Order["client"] {
  return { address, scheme, authority, target };
}

export function orderHeader(lookup: Lookup, store: FillOrder): string {
  const order = orderFor(lookup.exchange, fillTarget(lookup));
  order.store = store;
  if (lookup.exchange.request.method !== "POST") order.retryAt = "@again";
  return encode(order);
}
