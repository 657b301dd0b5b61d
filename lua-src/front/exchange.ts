// What the front knows of one request, from phase to phase.
import type { Receipt } from "../auth/verdicts";
import type { Call, Via } from "../cluster/call";
import type { FillOrder } from "../fetcher/order";
import type { Request } from "../http/request";
import type { Errand } from "../mirror/errand";
import type { Operation } from "../policy/graphql";
import type { Plan } from "../policy/plan";
import type { Purge } from "../protocol/push";
import type { CacheStatus, Reason } from "../protocol/reasons";
import type { BrowserRule, Route } from "../protocol/rules";
import type { Upstream } from "../protocol/upstreams";
import type { Revision } from "../routing/revision";
import { withClientQuery } from "../shaping/rewrite";
import type { Subject } from "../store/marks";
import type { Stored } from "../store/record";
import { Parking } from "../system/parking";
import type { Attempts, Dial } from "../upstream/dial";

/** Where the response comes from. */
export type Source =
  /** `file` is the record of the bytes that are sent: `record` itself, or that of its gzipped copy. */
  | { from: "cache"; record: Stored; file: Stored; collapsed: boolean }
  | { from: "fetcher"; order: FillOrder }
  /** Past the cache. Without a dial of its own, the front has the fetcher relay it. */
  | { from: "origin"; dial?: Dial };

/** What the includes of a page say of the whole. */
export interface Assembly {
  isPrivate: boolean;
  /** Whether the parts differ in how long browsers may keep them. */
  isMixed: boolean;
  isNeverKept: boolean;
  cookies: string[];
}

export interface Exchange {
  request: Request;
  revision: Revision;
  /** The node's clock when the request arrived. */
  clock: number;
  route: Route;
  upstream: Upstream;
  /** What the route's `rewrite` makes of the path. */
  rewritten?: string;
  plan: Plan;
  browser: BrowserRule[];
  /** Absent if the plan was to bypass from the start. */
  subject?: Subject;
  /** What a successful response purges. */
  invalidates?: Purge;
  /** The client's own, which a fill does not pass on. */
  acceptEncoding?: string;
  /** On a route with includes: the headers as the client sent them, before this route's rules changed any. */
  includeHeaders?: HeaderMap;
  /** The `Set-Cookie` for a new visitor. */
  visitorCookie?: string;

  /** Outer caches know nothing of the auth or the segment that chose this response. */
  isPrivate?: boolean;
  /** Whether the auth and segment steps are behind it. */
  isIdentified?: boolean;
  verdict?: Receipt;
  segmentVerdict?: Receipt;
  /** The request's headers that the origin's probe lacked. A variant that one of them selects is not for it. */
  unjudged?: string[];
  /** From the auth service, for this client. */
  cookies?: string | string[];
  /** "" for the anonymous one. */
  segment?: string;
  /** It may be served from the cache, but must not fill it. */
  readOnly?: boolean;
  body?: string;
  operation?: Operation;
  /** What the fetcher is to do for it on a mirror's route. */
  errand?: Errand;
  /** It asks for a publication's manifest: the name under which the answer is noted. */
  manifestNote?: string;

  /** Present when another node asks. */
  call?: Call;
  /** On a sharded route: the node that is asked in place of this one's cache. */
  via?: Via;
  source?: Source;
  /** The servers that have answered it with a status that their pool retries. */
  attempts?: Attempts;
  status: CacheStatus;
  reason: Reason;
  /** How often the fetcher has sent it back. */
  returns: number;
  /** The origin's answer to its request for a slice was of no use as one. */
  isUnsliceable?: boolean;
  /** The slice of its range may lie past the end, which is no reason to fetch the object whole. */
  startsAtZero?: boolean;
  /** The response's headers as they came, when Lua sends it rather than nginx's proxy module. */
  composed?: HeaderMap;
  assembly?: Assembly;
  /** Whether the response is Larder's own. */
  isAnswered?: boolean;
  /** Whether it is answered in the rewrite phase, where no filter runs. */
  isDirect?: boolean;
  delivered?: boolean;
}

export const exchanges = new Parking<Exchange>("exchange");

export function isUnjudged({ unjudged }: Exchange, vary: string[] | undefined): boolean {
  if (unjudged === undefined || vary === undefined) return false;
  for (const name of vary) if (unjudged.includes(name)) return true;
  return false;
}

/** The `Host` that the origin gets. Undefined: each server's own name. */
export function hostFor({ route, request }: Exchange): string | undefined {
  if (route.host === "upstream") return undefined;
  return route.host === "client" ? request.authority : route.host.fixed;
}

/** What the origin is asked for in place of the client's `target`. */
export function targetFor({ rewritten }: Exchange, target: string): string {
  return rewritten === undefined ? target : withClientQuery(rewritten, target);
}

/** nginx closes a WebSocket that is silent for as long as the origin may take to answer. */
const UPGRADED_SECONDS = 3600;

export function timeoutsFor({ route, plan }: Exchange): Route["timeouts"] {
  const { timeouts } = route;
  return plan.bypass === "upgrade" ? { ...timeouts, read: math.max(timeouts.read, UPGRADED_SECONDS) } : timeouts;
}
