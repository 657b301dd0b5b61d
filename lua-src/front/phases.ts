// The front's phase handlers.
import { isInAny } from "../http/address";
import { watchTime } from "../lifecycle";
import { purgeByRequest } from "../purge/traffic";
import { currentRevision } from "../routing/revision";
import { diskAt } from "../settings";
import { slotKey } from "../store/cache-file";
import { hasRoom } from "../store/disks";
import { endFill, settle } from "../store/fill";
import { servesOnError } from "../store/find";
import { noteFailure, noteSize } from "../store/hints";
import { discard } from "../store/object-index";
import type { Place } from "../store/record";
import { decodeOwn } from "../system/json";
import { hangUp, type Attempts } from "../upstream/dial";
import { bounded, identify, isAnswer, routeRequest, screen } from "./admission";
import { answer, sendAnswer, type Answer } from "./answer";
import { deliver } from "./delivery";
import { exchanges, type Exchange } from "./exchange";
import { commitHeaders, readBody, readRequest } from "./incoming";
import { findFor, lookUp, type Step } from "./lookup";
import { orderHeader, shapeFill, type Lookup } from "./orders";
import { pass, sendFixed, uploadRefusal } from "./pass";
import { editResponse } from "./reshaping";

/** nginx allows a request ten internal redirects. */
const MAX_RETURNS = 4;

function begin() {
  const revision = currentRevision();
  if (revision === undefined) return answer(503, "no-rules", "This node has no rules yet.");
  const request = readRequest();
  if (request === undefined) return answer(400, "bad-host", "The request names no valid host.");
  return screen(request) ?? bounded(purgeByRequest, revision, request) ?? bounded(routeRequest, revision, request);
}

export function frontRewrite(): void {
  watchTime();
  const result = begin();
  if (isAnswer(result)) sendAnswer(result);
  else exchanges.keep(result);
}

/** Points nginx at a slot: to read it or, with an order for the fetcher, to fill it. */
function useSlot(place: Place, order: string): void {
  ngxVar.larder_disk = diskAt(place.disk).id;
  ngxVar.larder_slot = slotKey(place.slot);
  ngxVar.larder_order = order;
}

function take(lookup: Lookup, step: Step): void {
  const { exchange } = lookup;
  exchange.status = step.status;
  exchange.reason = step.reason;
  if (step.action === "pass") {
    pass(exchange);
  } else if (step.action === "serve") {
    exchange.source = { from: "cache", record: step.record, collapsed: step.collapsed };
    useSlot(step.record, "");
  } else {
    exchange.source = { from: "fetcher", order: step.order };
    shapeFill(exchange.request, step.order);
    commitHeaders(exchange.request);
    useSlot(step.order.fill, orderHeader(lookup, step.order));
  }
}

export function lookupOf(exchange: Exchange): Lookup | undefined {
  const { subject, plan } = exchange;
  if (subject === undefined || plan.policy === undefined || plan.bypass !== undefined) return undefined;
  return { exchange, policy: plan.policy, subject };
}

function turnAway({ route, request }: Exchange): Answer | undefined {
  const isAllowed = route.allow === undefined || isInAny(request.address, route.allow);
  return isAllowed && !isInAny(request.address, route.deny)
    ? undefined
    : answer(403, "address-denied", "This address has no access.");
}

export function frontAccess(): void {
  const exchange = exchanges.current();
  if (exchange === undefined) throw "the rewrite phase left no exchange";
  const refusal = turnAway(exchange) ?? identify(exchange, readBody) ?? uploadRefusal(exchange);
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

/** What to do with a request that the fetcher sent back, or failed on. Undefined if nothing is left to try. */
function afterReturn(lookup: Lookup, outcome: string | undefined): Step | undefined {
  const { exchange, subject } = lookup;
  const { source } = exchange;
  if (source?.from === "cache") discard(subject.key, source.record.generation);
  if (source?.from === "fetcher") {
    if (outcome === undefined) noteFailure(subject.key);
    endFill(source.order.fill);
    const { record } = findFor(lookup);
    if (outcome === "revalidated" && record !== undefined) {
      return { action: "serve", status: "REVALIDATED", reason: "revalidated", record, collapsed: false };
    }
    if (outcome === "stale" || outcome === undefined) {
      // The origin has failed this request once, and is not asked again.
      if (record === undefined || (outcome === undefined && !servesOnError(record, ngx.now()))) return undefined;
      return { action: "serve", status: "STALE", reason: "stale-if-error", record, collapsed: false };
    }
  }
  return ++exchange.returns < MAX_RETURNS ? lookUp(lookup) : { action: "pass", status: "MISS", reason: "not-cached" };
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
  const step = afterReturn(lookup, outcome);
  if (step !== undefined) take(lookup, step);
  else sendAnswer(answer(502, "origin-error", "The origin gave no usable response."), lookup.exchange.cookies);
}

export function frontHeaders(): void {
  const exchange = exchanges.current();
  if (exchange === undefined) return;
  if (ngx.ctx.answered === true) editResponse(exchange, ngx.status, ngx.header["Content-Type"] as string | undefined);
  else deliver(exchange);
}

export function frontLog(): void {
  const source = exchanges.release()?.source;
  if (source?.from === "origin" && source.dial !== undefined) hangUp(source.dial);
  if (source?.from !== "fetcher" || settle(source.order.fill)) return;
  const { fill } = source.order;
  endFill(fill);
  if (ngxVar.upstream_http_larder_entry === undefined) return;
  // It was to be stored and is not, so it broke off. If the disk was the cause, the next try must not break off too.
  const received = tonumber(string.match(ngxVar.upstream_bytes_received ?? "", "%d+$")[0]) ?? 0;
  if (hasRoom(fill.disk, received)) noteFailure(fill.key);
  else noteSize(fill.key, received);
}
