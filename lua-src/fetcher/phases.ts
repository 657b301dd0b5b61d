// The fetcher: asks the origin as ordered, and judges the response before the front can store it.
import type { Timing } from "../policy/freshness";
import { isAboutRequest, judge } from "../policy/storability";
import type { Failure, NotStored } from "../protocol/reasons";
import { endFill } from "../store/fill";
import { examine, servesOnError } from "../store/find";
import { isUncacheable, noteFailure, noteUncacheable } from "../store/hints";
import { discard, isRebuilding, recordOf, retire } from "../store/object-index";
import type { Stored } from "../store/record";
import { decodeOwn } from "../system/json";
import { connectionFailure, prepareDial, type Dial } from "../upstream/dial";
import { consumedFields, removeFields } from "../upstream/scrub";
import { OUTCOME, type FillOrder, type Order, type Outcome, type Return } from "./order";
import { store } from "./storing";
import { addValidators, freshen, previousCopy, type Previous } from "./validation";

interface Fetch {
  order: Order;
  requested: number;
  dial?: Dial;
  /** The copy whose validators were sent. */
  validating?: Previous;
}

export function currentFetch(): Fetch | undefined {
  return ngx.ctx.fetch as Fetch | undefined;
}

export function fetcherAccess(): void {
  const order = decodeOwn<Order>(ngxVar.http_larder_order);
  if (order === undefined) {
    // The front expected a hit, and nginx found no file.
    ngx.exit(204);
    return;
  }
  const fetch: Fetch = { order, requested: ngx.now() };
  ngx.ctx.fetch = fetch;
  ngxVar.larder_host = order.host;
  ngxVar.larder_target = order.target;
  for (const [name, value] of pairs(order.store?.passOn ?? {})) ngx.req.set_header(name, value);
  const previous = order.store?.validates === true ? previousCopy(order.store) : undefined;
  if (previous !== undefined && addValidators(previous)) fetch.validating = previous;
  fetch.dial = prepareDial(order.endpoint, order.timeouts);
  if (fetch.dial === undefined) ngx.exit(502);
}

function sendBack(outcome: Return): void {
  // nginx carries some headers of a redirecting response over to the final one.
  for (const [name] of ngx.resp.get_headers(0)) if (name !== "content-length") ngx.header[name] = undefined;
  ngx.header[OUTCOME] = outcome;
  ngx.header["X-Accel-Redirect"] = "@again";
}

function failureOf(order: FillOrder, fetch: Fetch, previous: Stored | undefined): Failure | undefined {
  const { status } = ngx;
  const named = order.policy.staleOn.includes(status) && status !== previous?.status;
  const failed = named || status === 500 || (status >= 502 && status <= 504);
  return connectionFailure(fetch.dial) ?? (failed ? "origin-error" : undefined);
}

/** Learns from a response that is not stored. */
function noteRefusal(order: FillOrder, reason: NotStored, previous: Stored | undefined): void {
  const { key } = order.fill;
  // These answer one client's range or condition, and say nothing about the whole.
  if (order.passOn !== undefined && (ngx.status === 206 || ngx.status === 304)) return;
  const guarded = order.unnamedCookie || order.unnamedAuthorization || isAboutRequest(reason);
  if (previous !== undefined) {
    if (order.forced || !isAboutRequest(reason) || ngx.status !== previous.status) retire(key, previous.generation);
  } else if (isRebuilding() && !isUncacheable(key, guarded)) {
    // The rebuild may yet find a copy from before the page was gone or private.
    retire(key, undefined);
  }
  noteUncacheable(key, guarded);
}

/** Undefined if the response is to be stored. */
function decide(order: FillOrder, fetch: Fetch): Outcome | undefined {
  const { fill } = order;
  const timing: Timing = { requested: math.min(fetch.requested, ngx.now()), received: ngx.now() };
  const previous = fill.previous === undefined ? undefined : recordOf(fill.key, fill.previous);
  const failure = failureOf(order, fetch, previous);
  if (failure !== undefined) {
    noteFailure(fill.key);
    const standIn = examine(order.subject, previous).record;
    if (standIn !== undefined && (order.background || servesOnError(standIn, timing.received))) return "stale";
    if (failure !== "origin-error") return failure;
  }

  const headers = ngx.resp.get_headers(0);
  const accel = ngxVar.upstream_http_x_accel_expires;
  if (accel !== undefined) headers.set("x-accel-expires", accel);
  if (ngx.status === 304 && fetch.validating !== undefined) return freshen(order, fetch.validating, headers, timing);

  const terms = judge(ngx.status, headers, order, timing);
  removeFields(consumedFields(headers, order.segment?.header));
  const reason = typeof terms === "string" ? terms : store(order, terms, headers, timing.received);
  if (reason === undefined) {
    // A page that is gone must not return just because its 404 was cut short.
    if (previous !== undefined && previous.status !== ngx.status) discard(fill.key, previous.generation);
    return undefined;
  }
  if (ngx.status >= 500) return failure ?? reason;
  noteRefusal(order, reason, previous);
  return reason;
}

export function fetcherHeaders(): void {
  const fetch = currentFetch();
  if (fetch === undefined) {
    // Anything but the 204 above is nginx refusing the request, and goes back as it is.
    if (ngx.status === 204) sendBack("lost");
    else ngx.header[OUTCOME] = "status";
    return;
  }
  const order = fetch.order.store;
  const outcome = order && decide(order, fetch);
  if (order === undefined || outcome === undefined) return;
  // The waiters need not wait for the body of a response that they will not get.
  endFill(order.fill);
  if (outcome === "revalidated" || outcome === "stale" || outcome === "lost") {
    sendBack(outcome);
  } else {
    ngx.header[OUTCOME] = outcome;
    ngx.header["X-Accel-Buffering"] = "no";
  }
}
