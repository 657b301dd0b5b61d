// Purge marks. A purge deletes nothing: it ticks the node's clock and writes that time under what it names.
// Whatever began to be fetched before a mark that covers it is purged.
import { TAG_BYTES, tagDigest } from "../policy/tags";
import { counters, marksDict, texts } from "../system/dicts";
import { framed } from "../system/digest";

/** What marks can name of an object. An auth verdict has only a route and a host. */
export interface Scope {
  route: string;
  host: string;
}

export interface Subject extends Scope {
  path: string;
  /** As it enters the key. */
  query: string;
  /** Whether the route sorts or filters the query. */
  reshaped: boolean;
  primary: string;
  /** That of the variant, or `primary`. */
  key: string;
}

/** A mark's name starts with its kind: in lower case for a hard purge, in upper case for a soft one. */
const ALL = "a";
const HOST = "h";
const ROUTE = "r";
const KEY = "k";
const URL = "u";
const RESHAPED = "w";
const PREFIX = "p";
const ROUTE_PREFIX = "q";
const TAG = "t";
const ROUTE_TAG = "s";
const KINDS = [ALL, HOST, ROUTE, KEY, URL, RESHAPED, PREFIX, ROUTE_PREFIX, TAG, ROUTE_TAG] as const;
type Kind = (typeof KINDS)[number];

/** A check tries each length of prefix in use. A longer prefix is cut to this, and so purges more. */
const MAX_PREFIX = 1024;

function digestOfPrefix(route: string, host: string, whole: string): string {
  const prefix = string.sub(whole, 1, MAX_PREFIX);
  return string.format("%05d", prefix.length) + ngx.md5_bin(framed(route) + framed(host) + prefix);
}

/** The names of hard marks. With a route, a prefix or tag covers that route's objects alone. */
export const markOf = {
  all: ALL,
  host: (host: string) => HOST + ngx.md5_bin(host),
  route: (route: string) => ROUTE + ngx.md5_bin(route),
  key: (key: string) => KEY + key,
  url: (host: string, path: string, query: string) => URL + ngx.md5_bin(framed(host) + path + query),
  /** Every query of a path, on routes that sort or filter it. */
  reshaped: (host: string, path: string) => RESHAPED + ngx.md5_bin(framed(host) + path),
  prefix: (host: string, prefix: string, route?: string) =>
    (route === undefined ? PREFIX : ROUTE_PREFIX) + digestOfPrefix(route ?? "", host, prefix),
  tag: (tag: string, route?: string) =>
    route === undefined ? TAG + tagDigest(tag) : ROUTE_TAG + tagDigest(tag) + route,
};

export function softened(mark: string): string {
  return string.upper(string.sub(mark, 1, 1)) + string.sub(mark, 2);
}

export function currentClock(): number {
  return counters.get("clock") ?? 0;
}

/** Marks up to this clock have been let go. What was last checked before it counts as purged. */
export function currentHorizon(): number {
  return counters.get("horizon") ?? 0;
}

export function latestMark(): number {
  // A restart does not replay the marks that were let go.
  return counters.get("last") ?? currentHorizon();
}

/** When a mark was last written; 0 if it is not there. */
export function clockOf(mark: string): number {
  return (string.lower(mark) === ALL ? counters.get(`last:${mark}`) : marksDict.get(mark)) ?? 0;
}

/** Writes marks into the dict. The caller holds the lock, and moves the clock afterwards. */
export function setMarks(marks: string[], clock: number): void {
  let lengths = texts.get("prefix-lengths") ?? ",";
  for (const mark of marks) {
    const kind = string.sub(mark, 1, 1);
    counters.set(`last:${kind}`, clock);
    if (string.lower(kind) === PREFIX || string.lower(kind) === ROUTE_PREFIX) {
      const length = `${string.sub(mark, 2, 6)},`;
      if (!lengths.includes(`,${length}`)) lengths += length;
    }
    if (mark === ALL || (mark !== softened(ALL) && marksDict.safe_set(mark, clock) !== true)) {
      // With no room for a mark, everything is purged. That covers all marks so far, which makes room.
      counters.set(`last:${ALL}`, clock);
      marksDict.flush_all();
      marksDict.flush_expired();
      lengths = ",";
      break;
    }
  }
  texts.set("prefix-lengths", lengths);
  counters.set("last", clock);
}

export function clearMarks(): void {
  marksDict.flush_all();
  counters.delete("last");
  for (const kind of KINDS) for (const name of [kind, softened(kind)]) counters.delete(`last:${name}`);
}

/** The caller holds the lock. A mark that a later purge renewed stays. */
export function dropMarks(marks: string[], horizon: number): void {
  for (const mark of marks) if ((marksDict.get(mark) ?? math.huge) <= horizon) marksDict.delete(mark);
}

/** When each kind of hard mark, or of soft mark, was last written, so that a check skips those that cannot matter. */
interface Mood {
  soft: boolean;
  latest: number;
  last: Record<Kind, number>;
}

interface Summary {
  clock: number;
  latest: number;
  hard: Mood;
  soft: Mood;
  prefixLengths: number[];
  /** The generations that this worker has checked at this clock. */
  checked: LuaMap<number, Purged | false>;
  checkedCount: number;
}

export type Purged = "hard" | "soft";

const MAX_CHECKED = 20000;
let summary: Summary | undefined;

function currentMood(soft: boolean): Mood {
  const mood = { soft, latest: 0, last: {} as Mood["last"] };
  for (const kind of KINDS) {
    mood.last[kind] = counters.get(`last:${soft ? softened(kind) : kind}`) ?? 0;
    mood.latest = math.max(mood.latest, mood.last[kind]);
  }
  return mood;
}

function currentSummary(): Summary {
  const clock = currentClock();
  if (summary?.clock === clock && summary.checkedCount < MAX_CHECKED) return summary;
  const prefixLengths: number[] = [];
  for (const [length] of string.gmatch(texts.get("prefix-lengths") ?? "", "%d+"))
    prefixLengths.push(tonumber(length) ?? 0);
  const [hard, soft] = [currentMood(false), currentMood(true)];
  summary = { clock, latest: latestMark(), hard, soft, prefixLengths, checked: new LuaMap(), checkedCount: 0 };
  return summary;
}

/** Not a closure, which LuaJIT would not compile: under a stream of purges, every hit comes this way. */
function isMarked(mood: Mood, mark: string, since: number): boolean {
  return (marksDict.get(mood.soft ? softened(mark) : mark) ?? 0) > since;
}

function coversScope(mood: Mood, since: number, { host, route }: Scope): boolean {
  const { last } = mood;
  if (last[ALL] > since || (last[HOST] > since && isMarked(mood, markOf.host(host), since))) return true;
  return last[ROUTE] > since && isMarked(mood, markOf.route(route), since);
}

function coversTags(mood: Mood, since: number, route: string, tags: string): boolean {
  const byTag = mood.last[TAG] > since;
  const byRouteTag = mood.last[ROUTE_TAG] > since;
  for (let at = 1; at <= tags.length && (byTag || byRouteTag); at += TAG_BYTES) {
    const digest = string.sub(tags, at, at + TAG_BYTES - 1);
    if (byTag && isMarked(mood, TAG + digest, since)) return true;
    if (byRouteTag && isMarked(mood, ROUTE_TAG + digest + route, since)) return true;
  }
  return false;
}

function coversUrl(mood: Mood, since: number, subject: Subject, prefixLengths: number[]): boolean {
  const { last } = mood;
  const { route, host, path, query, reshaped, primary, key } = subject;
  if (last[KEY] > since && (isMarked(mood, markOf.key(primary), since) || isMarked(mood, markOf.key(key), since)))
    return true;
  if (last[URL] > since && isMarked(mood, markOf.url(host, path, query), since)) return true;
  if (reshaped && last[RESHAPED] > since && isMarked(mood, markOf.reshaped(host, path), since)) return true;
  const target = path + query;
  for (const length of prefixLengths) {
    if (length > target.length) continue;
    const prefix = string.sub(target, 1, length);
    if (last[PREFIX] > since && isMarked(mood, markOf.prefix(host, prefix), since)) return true;
    if (last[ROUTE_PREFIX] > since && isMarked(mood, markOf.prefix(host, prefix, route), since)) return true;
  }
  return false;
}

const isSubject = (scope: Scope): scope is Subject => (scope as Partial<Subject>).primary !== undefined;

function isCovered(known: Summary, mood: Mood, since: number, scope: Scope, tags: string): boolean {
  if (mood.latest <= since) return false;
  if (coversScope(mood, since, scope) || coversTags(mood, since, scope.route, tags)) return true;
  return isSubject(scope) && coversUrl(mood, since, scope, known.prefixLengths);
}

function check(known: Summary, since: number, scope: Scope, tags: string): Purged | undefined {
  if (isCovered(known, known.hard, since, scope, tags)) return "hard";
  const soft = isCovered(known, known.soft, since, scope, tags);
  // These come last: another worker moves the horizon before it drops marks, and marks everything before it drops all.
  if (currentHorizon() > since || (counters.get(`last:${ALL}`) ?? 0) > since) return "hard";
  return soft ? "soft" : undefined;
}

/** Whether a purge after the clock `since` covers something. Give a stored object's generation to have the answer kept. */
export function purgedSince(since: number, scope: Scope, tags: string, generation?: number): Purged | undefined {
  const known = currentSummary();
  if (known.latest <= since) return undefined;
  if (generation === undefined) return check(known, since, scope, tags);
  let purged = known.checked.get(generation);
  if (purged === undefined) {
    purged = check(known, since, scope, tags) ?? false;
    known.checked.set(generation, purged);
    known.checkedCount++;
  }
  return purged === false ? undefined : purged;
}
