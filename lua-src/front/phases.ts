// The front's phase handlers.
import { MUST_ASK } from "../auth/verdicts";
import { CALL } from "../cluster/call";
import { admitCall, isCall } from "../cluster/called";
import { isOutOfTouch } from "../cluster/contact";
import { replyToCall } from "../cluster/replying";
import { isInAny } from "../http/address";
import { hasPrefix } from "../http/fields";
import { watchTime } from "../lifecycle";
import { glance } from "../memory/glance";
import { pageNameOf, recall } from "../memory/tier";
import { count, noteUnderWay, seriesOf } from "../metrics/tally";
import { keepListing, noteManifest } from "../mirror/publication";
import type { Reason } from "../protocol/reasons";
import type { Route } from "../protocol/rules";
import { mayBePurge } from "../purge/dialects";
import { purgeByRequest } from "../purge/traffic";
import { currentRevision, type Revision } from "../routing/revision";
import { hasRoom } from "../store/disks";
import { endFill, settle } from "../store/fill";
import { noteFailure, noteSize } from "../store/hints";
import { decodeOwn } from "../system/json";
import { hangUp, type Attempts } from "../upstream/dial";
import { bounded, identify, isAnswer, routeRequest, screen } from "./admission";
import { answer, sendAnswer, type Answer } from "./answer";
import { steerFilters } from "./compression";
import { deliver, deliverAnswer } from "./delivery";
import { serveDirectly } from "./direct";
import { exchanges, type Exchange } from "./exchange";
import { readBody, readHeaders, readRequest } from "./incoming";
import { lookUp } from "./lookup";
import { orderHeader, type Lookup } from "./orders";
import { pass, sendFixed, uploadRefusal } from "./pass";
import { resume, take, useSlot } from "./steps";

function admit(revision: Revision, line: string, headers: HeaderMap): Exchange | Answer {
  const request = readRequest(line, headers);
  if (request === undefined) return answer(400, "bad-host", "The request names no valid host.");
  const isPurge = request.isInclude !== true && mayBePurge(request);
  return (
    screen(request) ??
    (isPurge ? bounded(purgeByRequest, revision, request) : undefined) ??
    bounded(routeRequest, revision, request)
  );
}

function keep(exchange: Exchange): void {
  exchanges.keep(exchange);
  noteUnderWay(exchanges.size);
}

/** False if it would have to wait for a service. The exchange is then of no further use. */
function identifyAtOnce(exchange: Exchange): boolean {
  const { auth, segment } = exchange.route;
  if (auth === undefined && segment === undefined) return identify(exchange, readBody) === undefined;
  const [finished, result] = pcall(identify, exchange, readBody);
  if (!finished && result !== MUST_ASK) throw result;
  return finished && result === undefined;
}

/** A publication's files are keyed by a note on the client, which neither early path reads or writes. */
const asksEveryTime = ({ auth, segment, mirror }: Route) =>
  mirror?.publication !== undefined || segment?.ttl === 0 || (auth?.ttl === 0 && auth.check.kind !== "basic");

/** Undefined for a request that the rewrite phase leaves alone: it cannot wait, and it sends nothing but hits. */
function beginEarly(revision: Revision, line: string): Exchange | undefined {
  const headers = hasPrefix(line, "GET /") && !hasPrefix(line, "GET /purge") ? readHeaders() : undefined;
  if (headers === undefined || headers.has(CALL)) return undefined;
  const exchange = admit(revision, line, headers);
  if (isAnswer(exchange)) return undefined;
  const isWorthTrying =
    exchange.subject !== undefined && !asksEveryTime(exchange.route) && turnAway(exchange) === undefined;
  return isWorthTrying && !identifyAtOnce(exchange) ? undefined : exchange;
}

/** Runs as `set_by_lua`, which needs no coroutine. Gives the body of a hit, or "" for the access phase to go on. */
export function frontRewrite(): string {
  watchTime();
  const revision = currentRevision();
  if (revision === undefined) return "";
  const line = ngxVar.request ?? "";
  const glanced = isOutOfTouch() ? undefined : glance();
  const pageName = glanced && pageNameOf(line, glanced);
  const recalled = glanced === undefined || pageName === undefined ? undefined : recall(revision, pageName, glanced);
  if (recalled !== undefined) return recalled;

  const exchange = beginEarly(revision, line);
  if (exchange === undefined) return "";
  const lookup = exchange.isIdentified === true ? lookupOf(exchange) : undefined;
  const body = lookup === undefined || pageName === undefined ? undefined : serveDirectly(lookup, pageName);
  if (body === undefined) keep(exchange);
  return body ?? "";
}

/** For a request that the rewrite phase left alone. */
function beginLate(): Exchange | Answer {
  const revision = currentRevision();
  if (revision === undefined) return answer(503, "no-rules", "This node has no rules yet.");
  const headers = readHeaders();
  if (headers === undefined) return answer(431, "too-many-headers", "The request has too many headers.");
  const result = isCall(headers) ? admitCall(headers) : admit(revision, ngxVar.request ?? "", headers);
  if (!isAnswer(result)) keep(result);
  return result;
}

export function lookupOf(exchange: Exchange): Lookup | undefined {
  const { subject, plan } = exchange;
  if (subject === undefined || plan.policy === undefined || plan.bypass !== undefined) return undefined;
  return { exchange, policy: plan.policy, subject };
}

export function turnAway({ route, request }: Exchange): Answer | undefined {
  const isAllowed = route.allow === undefined || isInAny(request.address, route.allow);
  return isAllowed && !isInAny(request.address, route.deny)
    ? undefined
    : answer(403, "address-denied", "This address has no access.");
}

export function frontAccess(): void {
  const exchange = exchanges.current() ?? beginLate();
  if (isAnswer(exchange)) {
    sendAnswer(exchange);
    return;
  }
  const refusal =
    (exchange.isIdentified === true ? undefined : (turnAway(exchange) ?? identify(exchange, readBody))) ??
    uploadRefusal(exchange);
  if (refusal !== undefined) {
    sendAnswer(refusal, exchange.cookies);
    return;
  }
  if (exchange.upstream.kind === "respond") {
    sendFixed(exchange, exchange.upstream.answer);
    return;
  }
  const lookup = lookupOf(exchange);
  if (lookup !== undefined) {
    take(lookup, lookUp(lookup));
    return;
  }
  exchange.reason = exchange.plan.bypass ?? exchange.reason;
  pass(exchange);
}

export function frontAgain(): void {
  const exchange = exchanges.current();
  const lookup = exchange && lookupOf(exchange);
  if (lookup === undefined) throw "a request that does not use the cache came back from the fetcher";
  const { source } = lookup.exchange;
  const outcome = ngxVar.upstream_http_larder_outcome;
  lookup.exchange.attempts = decodeOwn<Attempts>(ngxVar.upstream_http_larder_attempts);
  if (outcome === "retry" && source?.from === "fetcher") {
    useSlot(source.order.fill, orderHeader(lookup, source.order));
    return;
  }
  ngx.ctx.returned = true;
  resume(lookup, outcome);
}

export function frontHeaders(): void {
  const exchange = exchanges.current();
  if (exchange === undefined) steerFilters(false);
  else if (exchange.isAnswered === true) deliverAnswer(exchange);
  else deliver(exchange);
  if (exchange?.manifestNote !== undefined) noteManifest(exchange, exchange.manifestNote);
  if (exchange?.call !== undefined) replyToCall(exchange);
}

function tally(exchange: Exchange | undefined): void {
  const reason = exchange?.reason ?? (ngx.ctx.reason as Reason | undefined);
  // With none, nginx refused the request before Larder saw it.
  if (reason === undefined) return;
  // The node that the client reached counts it.
  if (exchange?.call?.fills === false) return;
  const series = seriesOf(exchange?.route.id ?? "", exchange?.status ?? "BYPASS", reason);
  count(series, tonumber(ngxVar.body_bytes_sent) ?? 0, math.max(0, ngx.now() - ngx.req.start_time()));
}

export function frontLog(): void {
  const exchange = exchanges.release();
  noteUnderWay(exchanges.size);
  tally(exchange);
  if (exchange?.manifestNote !== undefined) keepListing(exchange.manifestNote);
  const source = exchange?.source;
  if (source?.from === "origin" && source.dial !== undefined) hangUp(source.dial);
  if (source?.from !== "fetcher" || settle(source.order.fill)) return;
  const { fill } = source.order;
  endFill(fill);
  // If it was the client that gave up, one of the waiters takes over.
  if (ngxVar.upstream_http_larder_entry === undefined || ngx.status === 499) return;
  // nginx drops a response whose head it cannot send to an HTTP/2 client that has left. The origin has not failed.
  if (ngxVar.server_protocol === "HTTP/2.0" && ngxVar.bytes_sent === "0") return;
  // It was to be stored and is not, so it broke off. If the disk was the cause, the next try must not break off too.
  const received = tonumber(string.match(ngxVar.upstream_bytes_received ?? "", "%d+$")[0]) ?? 0;
  if (hasRoom(fill.disk, received)) noteFailure(fill.key);
  else noteSize(fill.key, received);
}
