// What the front knows of one request, from phase to phase.
import type { FillOrder } from "../fetcher/order";
import type { Request } from "../http/request";
import type { Operation } from "../policy/graphql";
import type { Plan } from "../policy/plan";
import type { CacheStatus, Reason } from "../protocol/reasons";
import type { BrowserRule, Route } from "../protocol/rules";
import type { Revision } from "../routing/revision";
import type { Subject } from "../store/marks";
import type { Stored } from "../store/record";
import type { Dial } from "../upstream/dial";

/** Where the response comes from. */
export type Source =
  | { from: "cache"; record: Stored; collapsed: boolean }
  | { from: "fetcher"; order: FillOrder }
  | { from: "origin"; dial: Dial };

export interface Exchange {
  request: Request;
  revision: Revision;
  /** The node's clock when the request arrived. */
  clock: number;
  route: Route;
  plan: Plan;
  browser: BrowserRule[];
  /** Absent if the plan was to bypass from the start. */
  subject?: Subject;
  /** The marks that a successful response writes. */
  invalidates?: string[];

  /** Outer caches know nothing of the auth or the segment that chose this response. */
  isPrivate?: boolean;
  /** From the auth service, for this client. */
  cookies?: string | string[];
  /** "" for the anonymous one. */
  segment?: string;
  /** It may be served from the cache, but must not fill it. */
  readOnly?: boolean;
  body?: string;
  operation?: Operation;

  source?: Source;
  status: CacheStatus;
  reason: Reason;
  /** How often the fetcher has sent it back. */
  returns: number;
  delivered?: boolean;
}

/** A jump to a named location clears `ngx.ctx`, so the exchange waits here, under a number kept in a variable. */
const parked = new LuaMap<string, Exchange>();
let parkedCount = 0;

export function keepExchange(exchange: Exchange): void {
  const id = tostring(++parkedCount);
  parked.set(id, exchange);
  ngxVar.larder_exchange = id;
  ngx.ctx.exchange = exchange;
}

export function currentExchange(): Exchange | undefined {
  return (ngx.ctx.exchange as Exchange | undefined) ?? parked.get(ngxVar.larder_exchange ?? "");
}

/** Gives the request's exchange for the last time. */
export function releaseExchange(): Exchange | undefined {
  const id = ngxVar.larder_exchange ?? "";
  const exchange = parked.get(id);
  parked.delete(id);
  return exchange;
}

/** The `Host` that the origin gets. */
export function hostFor({ route, request }: Exchange): string {
  return route.clientHost ? request.authority : route.upstream.authority;
}
