// Freshness and age (RFC 9111 section 4.2), and the windows in which a stale copy may be served (RFC 5861).
import { deltaSeconds, type Control } from "../http/cache-control";
import { parseDate } from "../http/date";
import { field, hasPrefix, trim } from "../http/fields";
import type { StorePolicy } from "../protocol/rules";

export interface Timing {
  requested: number;
  received: number;
}

export interface Freshness {
  /** When its age was zero. */
  born: number;
  /** The age at which it turns stale. */
  lifetime: number;
  staleWhileRevalidate: number;
  staleIfError: number;
}

export interface Assessment extends Freshness {
  /** Whether the origin itself gave it a positive lifetime. */
  vouched: boolean;
}

/** RFC 9110 section 15.1, without 206. */
const HEURISTIC_STATUSES = [200, 203, 204, 300, 301, 308, 404, 405, 410, 414, 501];
const MAX_HEURISTIC = 3600;

/** The first member counts (RFC 9111 section 5.1). Undefined if it is malformed. */
function statedAge(headers: HeaderMap): number | undefined {
  const value = field(headers, "age");
  return value === undefined ? 0 : deltaSeconds(trim(string.match(value, "^[^,]*")[0] ?? ""));
}

/** RFC 9111 section 4.2.3. */
function initialAge(headers: HeaderMap, { requested, received }: Timing): number {
  const apparent = math.floor(received) - (parseDate(field(headers, "date")) ?? received);
  // Date is cut to the second and often formatted once a second, so one second of it is noise.
  return math.max(apparent > 1 ? apparent : 0, (statedAge(headers) ?? 0) + received - requested);
}

/** Seconds from now, as `X-Accel-Expires` gives them. */
function accelLifetime(value: string, now: number): number {
  if (!hasPrefix(value, "@")) return deltaSeconds(value) ?? 0;
  return math.max(0, (deltaSeconds(string.sub(value, 2)) ?? 0) - now);
}

/** A malformed value means stale (RFC 9111 sections 4.2.1 and 5.3). */
function statedLifetime(headers: HeaderMap, { directives, targeted }: Control, now: number): number | undefined {
  const maxAge = directives.get("s-maxage") ?? directives.get("max-age");
  const expires = targeted ? undefined : field(headers, "expires");
  if (maxAge === undefined && expires === undefined) return undefined;
  if (statedAge(headers) === undefined) return 0;
  if (maxAge !== undefined) return deltaSeconds(maxAge) ?? 0;
  return math.max(0, (parseDate(expires) ?? 0) - (parseDate(field(headers, "date")) ?? now));
}

export function routeTtl(status: number, ttl: StorePolicy["ttl"]): number | undefined {
  const mustBeNamed = status === 401 || status === 403 || status === 429 || status >= 500;
  return ttl[tostring(status)] ?? (mustBeNamed ? undefined : ttl.any);
}

function heuristicLifetime(headers: HeaderMap, now: number): number | undefined {
  const modified = parseDate(field(headers, "last-modified"));
  if (modified === undefined || statedAge(headers) === undefined) return undefined;
  return math.min(MAX_HEURISTIC, math.max(0, ((parseDate(field(headers, "date")) ?? now) - modified) / 10));
}

function statedWindow(directives: Control["directives"], { ignore }: StorePolicy, name: string): number | undefined {
  return ignore.stale === true ? undefined : deltaSeconds(directives.get(name));
}

/** Undefined if nothing says how long the response may be used. */
export function assessFreshness(
  status: number,
  headers: HeaderMap,
  control: Control,
  policy: StorePolicy,
  timing: Timing,
): Assessment | undefined {
  const { directives } = control;
  const { ignore } = policy;
  const now = timing.received;
  const age = initialAge(headers, timing);
  const accel = ignore.freshness ? undefined : field(headers, "x-accel-expires");
  const stated = ignore.freshness ? undefined : statedLifetime(headers, control, now);
  const mayGuess = HEURISTIC_STATUSES.includes(status) || directives.has("public");
  // X-Accel-Expires and the route's ttl count from now, whatever caches the response has been through.
  const fromNow =
    accel !== undefined ? accelLifetime(accel, now) : stated === undefined ? routeTtl(status, policy.ttl) : undefined;

  let lifetime = stated;
  if (fromNow !== undefined) lifetime = fromNow > 0 ? age + fromNow : 0;
  else if (stated === undefined && policy.heuristic && mayGuess) lifetime = heuristicLifetime(headers, now);

  const result = { born: now - age, lifetime: 0, staleWhileRevalidate: 0, staleIfError: 0, vouched: false };
  // X-Accel-Expires beside no-cache is how applications ask nginx to cache what browsers must not.
  const obeysNoCache = !ignore.noCache && accel === undefined;
  if (obeysNoCache && directives.get("no-cache") === "") return lifetime !== undefined || mayGuess ? result : undefined;
  if (lifetime === undefined) return undefined;

  result.lifetime = lifetime;
  result.vouched = lifetime > 0 && (accel !== undefined || stated !== undefined);
  if (obeysNoCache && (directives.has("must-revalidate") || directives.has("proxy-revalidate"))) return result;
  // s-maxage implies proxy-revalidate, and max-age=0 is often meant so. Only the origin itself can relax those.
  const routeMayRelax = lifetime > 0 && (ignore.freshness || !obeysNoCache || !directives.has("s-maxage"));
  result.staleWhileRevalidate =
    statedWindow(directives, policy, "stale-while-revalidate") ?? (routeMayRelax ? policy.staleWhileRevalidate : 0);
  result.staleIfError = statedWindow(directives, policy, "stale-if-error") ?? (routeMayRelax ? policy.staleIfError : 0);
  return result;
}

/** Seconds until it turns stale; negative after that. */
export function timeToLive(freshness: Freshness, now: number): number {
  // Another worker's idea of now may be a little ahead, and that must not make a lifetime of 0 fresh.
  return freshness.lifetime - math.max(0, now - freshness.born);
}

/** As `Age` gives it. */
export function ageOf({ born }: Freshness, now: number): number {
  return math.floor(math.max(0, now - born));
}
