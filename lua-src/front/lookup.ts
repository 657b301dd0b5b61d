// Decides whether a request is served from the cache, waits for another's fetch, or fetches.
import { viaOwner } from "../cluster/topology";
import type { FillOrder } from "../fetcher/order";
import { contains, field } from "../http/fields";
import { setHeader } from "../http/request";
import { expectsGraphqlReply } from "../policy/body-key";
import { hasUnnamedAuthorization, hasUnnamedCookie } from "../policy/guard";
import type { CacheStatus, Miss, Reason } from "../protocol/reasons";
import { currentDigest } from "../routing/revision";
import { pathOf } from "../store/cache-file";
import { chooseDisk } from "../store/disks";
import { claimSlot, endFill, leadName, newFill, settle, type Fill } from "../store/fill";
import { find, isFresh, servesOnError, servesWhileRevalidating, type Found } from "../store/find";
import { flightOf, takeOff, waitFor, type Flight } from "../store/flights";
import { countUse, firstSeenWhole, isUncacheable, lastFailure } from "../store/hints";
import { currentClock, purgedSince } from "../store/marks";
import type { Stored } from "../store/record";
import { fileSize } from "../system/files";
import { refreshInBackground } from "./background";
import { isUnjudged } from "./exchange";
import { clientConditions, fillOrder, type Lookup } from "./orders";

export type Step =
  | { action: "serve"; status: CacheStatus; reason: Reason; record: Stored; collapsed: boolean }
  | { action: "fill"; status: CacheStatus; reason: Miss; order: FillOrder }
  | { action: "pass"; status: CacheStatus; reason: Reason };

/** How long a request waits for another's fetch in all, and for its body once that has begun. */
const WAIT_SECONDS = 10;
const BODY_WAIT_SECONDS = 2;
const LEADER_GRACE_SECONDS = 0.05;
/** A waiter may find that it needs another variant, and then that the fetch of that one was purged. */
const MAX_WAITS = 3;

/** What the cache has that this request may get. */
export function findFor({ exchange, policy, subject }: Lookup, trustsFile = false): Found {
  // A GraphQL reply is fetched uncompressed, so that is the variant to look for.
  if (expectsGraphqlReply(policy, exchange.request)) setHeader(exchange.request, "accept-encoding", undefined);
  const found = find(subject, exchange.request, trustsFile);
  if (isUnjudged(exchange, found.vary)) {
    return { absent: "not-cached", softPurged: false, vary: found.vary, unjudged: true };
  }
  if (found.record?.shareable === false && hasUnnamedAuthorization(exchange.route, policy, exchange.request)) {
    return { absent: "not-cached", softPurged: false };
  }
  return found;
}

export function missReason({ exchange }: Lookup, found: Found): Miss {
  return exchange.plan.refresh ? "refresh-rule" : (found.absent ?? (found.softPurged ? "purged" : "expired"));
}

/** An origin may hold back the head of an event stream until its first event, and a fill would outlast its client. */
export function wantsEvents({ exchange }: Lookup): boolean {
  return contains(field(exchange.request.headers, "accept") ?? "", "text/event-stream");
}

function beginFill({ exchange, policy, subject }: Lookup, found: Found): Fill {
  // A purge normalises URLs by the rules in force, so a fill under older rules must count as begun under them.
  const clock = currentClock();
  const began = currentDigest() === exchange.revision.rules.digest ? clock : exchange.clock;
  return newFill(subject.key, chooseDisk(policy.zone, subject.primary), began, found.record);
}

/** Takes the lead for the key, and looks again: the last leader may have finished since the first look. */
function lead(lookup: Lookup, found: Found, replacing: Flight | undefined): Fill | undefined {
  const fill = beginFill(lookup, found);
  if (!takeOff(leadName(fill.key), fill, replacing)) return undefined;
  const { record } = findFor(lookup);
  const unchanged = record?.generation === found.record?.generation && record?.received === found.record?.received;
  if (unchanged && lookup.subject.key === fill.key) return fill;
  endFill(fill);
  return undefined;
}

function fillStep(lookup: Lookup, found: Found, fill = beginFill(lookup, found)): Step & { action: "fill" } {
  claimSlot(fill, lookup.subject, found.record);
  const status = lookup.exchange.plan.refresh ? "BYPASS" : found.record === undefined ? "MISS" : "EXPIRED";
  return { action: "fill", status, reason: missReason(lookup, found), order: fillOrder(lookup, fill, found) };
}

/** Whether a fetch under way began before a purge of its key, so that its result will be of no use. */
function isOutdated({ subject }: Lookup, other: Flight | undefined): boolean {
  return other !== undefined && purgedSince(other.clock, subject, "") === "hard";
}

function serveStale(lookup: Lookup, found: Found, record: Stored): Step {
  const { key } = lookup.subject;
  const other = flightOf(leadName(key));
  // A failing origin is asked again once a second, not by every request.
  const mayRefresh = lookup.exchange.readOnly !== true && lastFailure(key) === undefined;
  const fill = mayRefresh && other === undefined ? lead(lookup, found, undefined) : undefined;
  if (fill !== undefined) refreshInBackground(lookup, fill, found);
  const reason = found.softPurged ? "soft-purged" : "stale-while-revalidate";
  return { action: "serve", status: other === undefined ? "STALE" : "UPDATING", reason, record, collapsed: false };
}

/** A step that needs no fetch by this request. `waitedSince` is when it began to wait for another's. */
function fromCache(lookup: Lookup, found: Found, waitedSince: number | undefined): Step | undefined {
  const { record } = found;
  if (record === undefined) return undefined;
  const now = ngx.now();
  const collapsed = waitedSince !== undefined;
  // From a slow origin a response can arrive stale. It is still the answer that its waiters would have got.
  const awaited = collapsed && record.lifetime > 0 && record.received >= waitedSince && !found.softPurged;
  if (isFresh(found, now) || awaited) return { action: "serve", status: "HIT", reason: "fresh", record, collapsed };
  // A tier below is refreshing its own copy, and would only have to come again.
  const wantsFresh = lookup.exchange.call?.fills === true;
  if (!wantsFresh && servesWhileRevalidating(record, now)) return serveStale(lookup, found, record);
  if (collapsed && lastFailure(lookup.subject.key) !== undefined && servesOnError(record, now)) {
    return { action: "serve", status: "STALE", reason: "stale-if-error", record, collapsed };
  }
  return undefined;
}

function isLarge({ large, isSlice, storingSince }: Fill): boolean {
  if (isSlice === true) return false;
  return large === true || (storingSince !== undefined && ngx.now() - storingSince > BODY_WAIT_SECONDS);
}

/**
 * nginx puts a file in place before it notes that in its zone, and a lookup in between would find no file and fetch
 * again. So the leader publishes its own file, and waiters step in only when a slow client keeps it from that.
 */
function isSettled(fill: Fill): boolean {
  if (fill.storingSince === undefined || fileSize(pathOf(fill)) === undefined) return false;
  return (isLarge(fill) || ngx.now() - firstSeenWhole(fill.generation) > LEADER_GRACE_SECONDS) && settle(fill);
}

const needsNoWait = (flight: Flight) => isSettled(flight as Fill) || isLarge(flight as Fill);

/** A fetch that others cannot wait for, or need not. */
function alone(lookup: Lookup, found: Found, waited: boolean): Step | undefined {
  const { exchange, policy, subject } = lookup;
  const { route, request } = exchange;
  const guarded = hasUnnamedCookie(route, policy, request) || hasUnnamedAuthorization(route, policy, request);
  if (isUncacheable(subject.key, guarded)) {
    // Nobody waits for this lead unless the response is stored after all. Then the next request must not overtake it.
    const fill = isUncacheable(subject.key, false) ? lead(lookup, found, undefined) : undefined;
    const step = fillStep(lookup, found, fill);
    if (found.record === undefined) [step.order.passOn, step.order.span] = [clientConditions(request), undefined];
    return step;
  }
  // Each use of a response with no lifetime needs a validation of its own.
  const mustAsk = found.record?.lifetime === 0 || (waited && lastFailure(subject.key) !== undefined);
  return mustAsk ? fillStep(lookup, found) : undefined;
}

export function lookUp(lookup: Lookup): Step {
  const { exchange, policy, subject } = lookup;
  exchange.via = viaOwner(lookup);
  if (exchange.via !== undefined) return { action: "pass", status: "MISS", reason: "not-cached" };
  let waitedSince: number | undefined;
  for (let round = 0, waits = 0; ; round++) {
    const found = findFor(lookup);
    if (found.unjudged === true) return { action: "pass", status: "BYPASS", reason: "ambiguous-header" };
    const refreshes = exchange.plan.refresh && exchange.readOnly !== true;
    // To serve a sliced object may be to fetch and store more of it.
    const wouldFill = exchange.readOnly === true && found.record?.status === 206;
    const cached = refreshes || wouldFill ? undefined : fromCache(lookup, found, waitedSince);
    if (cached !== undefined) return cached;
    if (exchange.readOnly === true) return { action: "pass", status: "MISS", reason: "no-segment" };
    if (wantsEvents(lookup)) return { action: "pass", status: "MISS", reason: "stream" };
    if (refreshes) return fillStep(lookup, found);
    if (
      round === 0 &&
      policy.minUses > 1 &&
      found.absent === "not-cached" &&
      countUse(subject.primary) < policy.minUses
    ) {
      return { action: "pass", status: "MISS", reason: "min-uses" };
    }
    const own = alone(lookup, found, waitedSince !== undefined);
    if (own !== undefined) return own;

    const name = leadName(subject.key);
    const other = flightOf<Fill>(name);
    const patience = WAIT_SECONDS - (ngx.now() - (waitedSince ?? ngx.now()));
    if (other === undefined || isOutdated(lookup, other) || patience <= 0) {
      const fill = lead(lookup, found, other);
      if (fill !== undefined) return fillStep(lookup, found, fill);
    } else if (!isSettled(other)) {
      if (isLarge(other)) return { action: "pass", status: "MISS", reason: "large-fill" };
      if (waits++ === MAX_WAITS) return fillStep(lookup, found);
      waitedSince ??= ngx.now();
      waitFor(name, other, patience, needsNoWait);
    }
    if (round > 4 * MAX_WAITS) return fillStep(lookup, findFor(lookup));
  }
}
