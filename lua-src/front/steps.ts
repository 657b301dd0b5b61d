// Carries out what a lookup decided, and what follows when that comes to nothing.
import { composeFill, composeStored } from "../compose/respond";
import type { FillOrder } from "../fetcher/order";
import { diskAt } from "../settings";
import { slotKey } from "../store/cache-file";
import { endFill, settle } from "../store/fill";
import { servesOnError } from "../store/find";
import { noteFailure } from "../store/hints";
import { discard, recordOf } from "../store/object-index";
import type { Place } from "../store/record";
import { answer, sendAnswer } from "./answer";
import { gzippedCopy } from "./compression";
import { commitHeaders } from "./incoming";
import { findFor, lookUp, type Step } from "./lookup";
import { orderHeader, shapeFill, type Lookup } from "./orders";
import { pass } from "./pass";

/** nginx allows a request ten internal redirects. */
const MAX_RETURNS = 4;

/** Points nginx at a slot: to read it or, with an order for the fetcher, to fill it. */
export function useSlot(place: Place, order: string): void {
  ngxVar.larder_disk = diskAt(place.disk).id;
  ngxVar.larder_slot = slotKey(place.slot);
  ngxVar.larder_order = order;
}

/** The first location has no body filter, since one would turn sendfile off. `@again` has. */
function allowErrorPage({ exchange }: Lookup): void {
  if (exchange.route.errorPages !== undefined && ngx.ctx.returned !== true) ngx.exec("@paged");
}

function serve(lookup: Lookup, { record, collapsed }: Step & { action: "serve" }): void {
  const { exchange } = lookup;
  const source = (exchange.source = { from: "cache", record, file: record, collapsed });
  if (composeStored(lookup, record)) {
    // If the object is still there, it was a slice that could not be had.
    if (record.status === 206 && recordOf(lookup.subject.key, record.generation) !== undefined) giveUp(lookup);
    else resume(lookup, "lost");
    return;
  }
  source.file = gzippedCopy(lookup, record) ?? record;
  useSlot(source.file, "");
  if (record.status >= 400) allowErrorPage(lookup);
}

function fill(lookup: Lookup, order: FillOrder): void {
  const { exchange } = lookup;
  const { request } = exchange;
  exchange.source = { from: "fetcher", order };
  if (order.span !== undefined || exchange.includeHeaders !== undefined) {
    // Of a page, the part that the client asked for could cut a directive in two.
    if (exchange.includeHeaders !== undefined) order.passOn = undefined;
    resume(lookup, composeFill(lookup, order));
  } else {
    shapeFill(request, order);
    commitHeaders(request);
    useSlot(order.fill, orderHeader(lookup, order));
    allowErrorPage(lookup);
  }
}

export function take(lookup: Lookup, step: Step): void {
  const { exchange } = lookup;
  exchange.status = step.status;
  exchange.reason = step.reason;
  if (step.action === "pass") pass(exchange);
  else if (step.action === "serve") serve(lookup, step);
  else fill(lookup, step.order);
}

function giveUp({ exchange }: Lookup): void {
  sendAnswer(answer(502, "origin-error", "The origin gave no usable response."), exchange.cookies);
}

/** Undefined if nothing is left to try. */
function afterFill(lookup: Lookup, order: FillOrder, outcome: string | undefined): Step | "look-again" | undefined {
  const { exchange, subject } = lookup;
  const isIn = outcome === "sliced" && settle(order.fill);
  const hasFailed = outcome === undefined || (outcome === "sliced" && !isIn);
  if (hasFailed) noteFailure(subject.key);
  endFill(order.fill);
  if (outcome === "unexpected-body") return { action: "pass", status: "BYPASS", reason: outcome };
  if (outcome === "unsliceable") exchange[order.span?.from === 0 ? "isUnsliceable" : "startsAtZero"] = true;
  const { record } = findFor(lookup);
  if (isIn && record !== undefined) {
    return { action: "serve", status: exchange.status, reason: exchange.reason, record, collapsed: false };
  }
  if (outcome === "revalidated" && record !== undefined) {
    return { action: "serve", status: "REVALIDATED", reason: "revalidated", record, collapsed: false };
  }
  if (outcome !== "stale" && !hasFailed) return "look-again";
  // The origin has failed this request once, and is not asked again.
  if (record === undefined || (hasFailed && !servesOnError(record, ngx.now()))) return undefined;
  return { action: "serve", status: "STALE", reason: "stale-if-error", record, collapsed: false };
}

/** For a request that the fetcher sent back, or failed on, and one whose file was gone. */
export function resume(lookup: Lookup, outcome: string | undefined): void {
  const { exchange, subject } = lookup;
  const { source } = exchange;
  if (source?.from === "cache" && source.file === source.record) discard(subject.key, source.record.generation);
  const next = source?.from === "fetcher" ? afterFill(lookup, source.order, outcome) : "look-again";
  if (next === undefined) giveUp(lookup);
  else if (next !== "look-again") take(lookup, next);
  else if (++exchange.returns < MAX_RETURNS) take(lookup, lookUp(lookup));
  else take(lookup, { action: "pass", status: "MISS", reason: "not-cached" });
}
