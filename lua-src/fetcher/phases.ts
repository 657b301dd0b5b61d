// The fetcher: asks the origin as ordered, and judges the response before the front can store it.
import { encode } from "cjson.safe";
import { REPLY } from "../cluster/call";
import { aimAtNode, takeReply } from "../cluster/calling";
import { field } from "../http/fields";
import { formatSpan } from "../http/range";
import { varyingBy } from "../http/vary";
import { runErrand } from "../mirror/fetching";
import { poolOfHost } from "../mirror/hosts";
import type { Timing } from "../policy/freshness";
import { versionOf } from "../policy/slices";
import { isAboutRequest, judge } from "../policy/storability";
import type { Failure, NotStored } from "../protocol/reasons";
import { endFill } from "../store/fill";
import { examine, servesOnError } from "../store/find";
import { isUncacheable, noteFailure, noteUncacheable } from "../store/hints";
import { discard, isRebuilding, recordOf, retire } from "../store/object-index";
import type { Stored } from "../store/record";
import { upstreamOf } from "../upstream/catalog";
import { hangUp, retriesStatus, type Attempts } from "../upstream/dial";
import { sendFailure } from "../upstream/failure";
import { finalFailure, refusesResponse } from "../upstream/proxying";
import { consumedFields, hopFields, removeFields } from "../upstream/scrub";
import { returnTlsPool } from "../upstream/tls-pools";
import { dispatch, fail } from "./dispatch";
import { fetches, type Fetch } from "./fetch";
import { ATTEMPTS, OUTCOME, readOrder, type FillOrder, type Outcome, type Return } from "./order";
import { decideSlice, sendGzipped } from "./parts";
import { store } from "./storing";
import { addValidators, freshen, previousCopy, retireOtherVariants } from "./validation";

export function fetcherAccess(): void {
  const order = readOrder(ngxVar.http_larder_order);
  if (order === undefined) {
    // The front expected a hit, and nginx found no file.
    ngx.exit(204);
    return;
  }
  const fetch: Fetch = { order, requested: ngx.now() };
  fetches.keep(fetch);
  if (order.store !== undefined && ngx.req.get_method() !== "POST" && (ngxVar.http_content_length ?? "0") !== "0") {
    fetch.judged = true;
    sendBack("unexpected-body");
    ngx.exit(204);
    return;
  }
  const span = order.store?.span;
  if (span !== undefined) {
    ngx.req.set_header("Range", `bytes=${formatSpan(span)}`);
  } else if (order.store?.part !== undefined) {
    fetch.judged = true;
    ngx.exec("@gzip");
    return;
  }
  for (const [name, value] of pairs(order.store?.passOn ?? {})) ngx.req.set_header(name, value);
  const previous = order.store?.validates === true ? previousCopy(order.store) : undefined;
  if (previous !== undefined && addValidators(previous)) fetch.validating = previous;
  const node = aimAtNode(fetch);
  if (node === undefined && order.mirror !== undefined) {
    const failure = runErrand(order, order.mirror);
    if (failure !== undefined) fail(fetch, failure);
  } else {
    dispatch(fetch, node ?? (order.elsewhere === undefined ? upstreamOf(order.upstream) : poolOfHost(order.elsewhere)));
  }
}

export function fetcherGzip(): void {
  const order = fetches.current()?.order.store;
  if (order?.part === undefined) throw "a request came to be gzipped with no part to make";
  sendGzipped(order, order.part);
}

/** For when nginx has given up on the origin. */
export function fetcherFailed(): void {
  const fetch = fetches.current();
  if (fetch?.dial === undefined) sendFailure("origin-error");
  else fail(fetch, finalFailure(fetch.dial));
}

export function fetcherLog(): void {
  const dial = fetches.release()?.dial;
  if (dial === undefined) return;
  hangUp(dial);
  returnTlsPool(dial);
}

function sendBack(outcome: Return, location = "@again"): void {
  // nginx carries some headers of a redirecting response over to the final one.
  for (const [name] of ngx.resp.get_headers(0)) if (name !== "content-length") ngx.header[name] = undefined;
  ngx.header[OUTCOME] = outcome;
  ngx.header["X-Accel-Redirect"] = location;
}

function failureOf(order: FillOrder, fetch: Fetch, previous: Stored | undefined): Failure | undefined {
  const { status } = ngx;
  const named = order.policy.staleOn.includes(status) && status !== previous?.status;
  const failed = named || status >= 500;
  return fetch.failure ?? (failed ? "origin-error" : undefined);
}

/** Learns from a response that is not stored. */
function noteRefusal(order: FillOrder, reason: NotStored, previous: Stored | undefined): void {
  const { key } = order.fill;
  // These answer one client's range or condition, and say nothing about the whole.
  if (order.passOn !== undefined && (ngx.status === 206 || ngx.status === 304)) return;
  const guarded = order.unnamedCookie || order.unnamedAuthorization || isAboutRequest(reason);
  if (previous !== undefined) {
    if (order.forced || !isAboutRequest(reason) || ngx.status !== previous.status) retire(key, previous.generation);
    if (!isAboutRequest(reason)) retireOtherVariants(order);
  } else if (isRebuilding() && !isUncacheable(key, guarded)) {
    // The rebuild may yet find a copy from before the page was gone or private.
    retire(key, undefined);
  }
  noteUncacheable(key, guarded, reason);
}

/** Undefined if the response is to be stored. */
function decide(order: FillOrder, fetch: Fetch): Outcome | undefined {
  const { fill } = order;
  const timing: Timing = { requested: math.min(fetch.requested, ngx.now()), received: ngx.now() };
  const { span, part } = order;
  if (span !== undefined && part !== undefined) return fetch.failure ?? decideSlice(order, part, span, timing);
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

  if (order.vary !== undefined) ngx.header.Vary = varyingBy(field(headers, "vary"), order.vary);
  const isSlice = span !== undefined && ngx.status === 206;
  if (isSlice ? versionOf(headers, span) === undefined : span !== undefined && ngx.status === 416) return "unsliceable";
  const terms = judge(isSlice ? 200 : ngx.status, headers, order, timing);
  removeFields(consumedFields(headers, order.segment?.header));
  const reason = typeof terms === "string" ? terms : store(order, terms, headers, timing.received);
  if (reason === undefined) {
    // A page that is gone must not return just because its 404 was cut short.
    if (previous !== undefined && previous.status !== ngx.status) {
      discard(fill.key, previous.generation);
      if (ngx.status >= 400) retireOtherVariants(order);
    }
    return undefined;
  }
  if (ngx.status >= 500) return failure ?? reason;
  noteRefusal(order, reason, previous);
  return isSlice ? "unsliceable" : reason;
}

export function fetcherHeaders(): void {
  const fetch = fetches.current();
  if (fetch === undefined) {
    // Anything but the 204 above is nginx refusing the request, and goes back as it is.
    if (ngx.status === 204) sendBack("lost");
    else ngx.header[OUTCOME] = "status";
    return;
  }
  const { dial } = fetch;
  if (fetch.judged === true || (dial !== undefined && fetch.proxied === true && refusesResponse(dial))) return;
  fetch.judged = true;
  const { store: order, retryAt } = fetch.order;
  const attempts = fetch.via && takeReply(fetch, fetch.via);
  if (attempts !== undefined) {
    sendBack("retry");
    ngx.header[ATTEMPTS] = encode(attempts);
    return;
  }
  if (dial !== undefined && fetch.failure === undefined && retriesStatus(dial, ngx.status, retryAt !== undefined)) {
    sendBack("retry", retryAt);
    ngx.header[ATTEMPTS] = encode({ tried: dial.tried, began: dial.began } satisfies Attempts);
    return;
  }
  if (order === undefined) {
    removeFields(hopFields(ngx.resp.get_headers(0)));
    ngx.header[OUTCOME] = fetch.failure;
    ngx.header[REPLY] = fetch.reply;
    if (fetch.order.isProbe === true) ngx.header["Larder-X-Accel-Expires"] = ngxVar.upstream_http_x_accel_expires;
    return;
  }
  const outcome = decide(order, fetch);
  if (outcome === undefined) return;
  // The waiters need not wait for the body of a response that they will not get.
  endFill(order.fill);
  if (outcome === "revalidated" || outcome === "stale" || outcome === "lost" || outcome === "unsliceable") {
    sendBack(outcome);
  } else {
    ngx.header[OUTCOME] = outcome;
    ngx.header["X-Accel-Buffering"] = "no";
  }
}
