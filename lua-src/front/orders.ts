// What the front asks of the fetcher.
import { viaParent } from "../cluster/topology";
import { writeOrder, type FillOrder, type Order } from "../fetcher/order";
import { field } from "../http/fields";
import type { Span } from "../http/range";
import { setHeader, type Request } from "../http/request";
import { splitTarget } from "../http/url";
import { withErrand } from "../mirror/errand";
import { expectsGraphqlReply } from "../policy/body-key";
import { hasUnnamedAuthorization, hasUnnamedCookie } from "../policy/guard";
import { probesOwnUrl } from "../policy/plan";
import { keptQuery } from "../policy/query-key";
import { firstSlice, sliceAt } from "../policy/slices";
import type { Policy } from "../protocol/rules";
import type { Fill } from "../store/fill";
import type { Found } from "../store/find";
import type { Subject } from "../store/marks";
import type { Stored } from "../store/record";
import { toHex } from "../system/digest";
import { hostFor, targetFor, timeoutsFor, type Exchange } from "./exchange";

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
    policy: policy.perToken !== undefined && request.headers.has("authorization") ? policy.perToken : policy.store,
    vary: policy.vary,
    unnamedCookie: policy.cookies === "guard" && hasUnnamedCookie(route, policy, request),
    unnamedAuthorization: hasUnnamedAuthorization(route, policy, request),
    authenticated: route.auth !== undefined,
    segment: route.segment && { header: route.segment.header, value: exchange.segment ?? "" },
    graphql: expectsGraphqlReply(policy, request),
    // Whoever purges or refreshes has reason to distrust the validators. To a POST, a condition means something else.
    validates: !found.softPurged && !plan.refresh && request.method !== "POST",
    background: false,
    forced: plan.refresh,
    compression: route.compression,
    span: spanFor(exchange, policy, found),
  };
}

function spanFor(exchange: Exchange, { slice }: Policy, { record }: Found): Span | undefined {
  const { request, isUnsliceable, startsAtZero } = exchange;
  // An origin that gave the whole last time would not be asked conditionally for a slice.
  const isWhole = isUnsliceable === true || record?.status === 200 || request.method === "POST";
  if (slice === undefined || isWhole) return undefined;
  return startsAtZero === true ? sliceAt(0, slice) : firstSlice(request.headers, slice);
}

/** For a slice of `whole` or, with no `span`, for its gzipped copy. */
export function partOrder(
  lookup: Lookup,
  subject: Subject,
  fill: Fill,
  whole: Stored,
  version?: string,
  span?: Span,
): FillOrder {
  const { generation, slot, disk } = whole;
  const part = { key: toHex(lookup.subject.key), place: { generation, slot, disk }, version };
  return { ...fillOrder(lookup, fill, { softPurged: false }), subject, validates: false, span, part };
}

export const CONDITIONS = ["range", "if-range", "if-none-match", "if-modified-since"];

export function clientConditions(request: Request): Record<string, string> {
  const conditions: Record<string, string> = {};
  for (const name of CONDITIONS) {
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
  const order = {
    upstream: route.upstream,
    timeouts: timeoutsFor(exchange),
    host: hostFor(exchange),
    target: targetFor(exchange, asked),
    client,
    attempts,
    via: exchange.via,
  };
  return exchange.errand === undefined ? order : withErrand(order, exchange, exchange.errand);
}

export function clientOf({ address, scheme, authority }: Request, target: string): Order["client"] {
  return { address, scheme, authority, target };
}

/** What a fill and `explain`'s probe ask of the origin. */
export function originOrder(lookup: Lookup): Order {
  const order = orderFor(lookup.exchange, fillTarget(lookup));
  if (lookup.exchange.request.method !== "POST") order.retryAt = "@again";
  return order;
}

export function orderHeader(lookup: Lookup, store: FillOrder): string {
  const order = originOrder(lookup);
  order.store = store;
  order.via = viaParent(lookup);
  return writeOrder(order);
}
