// The front's phase handlers.
import { isInAny } from "../http/address";
import { watchTime } from "../lifecycle";
import { purgeByRequest } from "../purge/traffic";
import { currentRevision } from "../routing/revision";
import { hasRoom } from "../store/disks";
import { endFill, settle } from "../store/fill";
import { noteFailure, noteSize } from "../store/hints";
import { decodeOwn } from "../system/json";
import { hangUp, type Attempts } from "../upstream/dial";
import { bounded, identify, isAnswer, routeRequest, screen } from "./admission";
import { answer, sendAnswer, type Answer } from "./answer";
import { steerFilters } from "./compression";
import { deliver, deliverAnswer } from "./delivery";
import { exchanges, type Exchange } from "./exchange";
import { readBody, readRequest } from "./incoming";
import { lookUp } from "./lookup";
import { orderHeader, type Lookup } from "./orders";
import { pass, sendFixed, uploadRefusal } from "./pass";
import { resume, take, useSlot } from "./steps";

function begin() {
  const revision = currentRevision();
  if (revision === undefined) return answer(503, "no-rules", "This node has no rules yet.");
  const request = readRequest();
  if (request === "bad-host") return answer(400, request, "The request names no valid host.");
  if (request === "too-many-headers") return answer(431, request, "The request has too many headers.");
  const purge =
    screen(request) ?? (request.isInclude === true ? undefined : bounded(purgeByRequest, revision, request));
  return purge ?? bounded(routeRequest, revision, request);
}

export function frontRewrite(): void {
  watchTime();
  const result = begin();
  if (isAnswer(result)) sendAnswer(result);
  else exchanges.keep(result);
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
  else if (ngx.ctx.answered === true) deliverAnswer(exchange);
  else deliver(exchange);
}

export function frontLog(): void {
  const source = exchanges.release()?.source;
  if (source?.from === "origin" && source.dial !== undefined) hangUp(source.dial);
  if (source?.from !== "fetcher" || settle(source.order.fill)) return;
  const { fill } = source.order;
  endFill(fill);
  // If it was the client that gave up, one of the waiters takes over.
  if (ngxVar.upstream_http_larder_entry === undefined || ngx.status === 499) return;
  // It was to be stored and is not, so it broke off. If the disk was the cause, the next try must not break off too.
  const received = tonumber(string.match(ngxVar.upstream_bytes_received ?? "", "%d+$")[0]) ?? 0;
  if (hasRoom(fill.disk, received)) noteFailure(fill.key);
  else noteSize(fill.key, received);
}
