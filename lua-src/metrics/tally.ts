// Counts requests by route, cache status and reason. Each worker has its own row of counters in shared memory, so
// counting takes no lock, and whoever adds the rows up sees every request that has ended.
import * as ffi from "ffi";
import type { CacheStatus, Reason } from "../protocol/reasons";
import type { Series, Traffic } from "../protocol/traffic";
import { settings } from "../settings";
import { counters, seriesNames, seriesPlaces } from "../system/dicts";
import { lastingBytes } from "../system/lasting";
import type { CArray } from "../system/libc";
import { locked } from "../system/lock";

const BOUNDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10];
const [REQUESTS, BYTES, SECONDS, LATENCIES] = [0, 1, 2, 3];
const WIDTH = 16;
const MAX_SERIES = 16384;
/** The last places are kept for `*`, which has at most one series for each status and reason. */
const MAX_WITH_ROUTE = MAX_SERIES - 1024;
/** Place 0 is no series: it holds the memory tier's figures, and the number of requests under way. */
const [MEMORY_BYTES, MEMORY_HITS, UNDER_WAY] = [0, 1, 2];

let rows: CArray;
let row = 0;

/** Called in the master process, so that all workers share the rows. Pages that are never written take no memory. */
export function createTally(): void {
  rows = ffi.cast("double *", lastingBytes("tally", settings.workers * MAX_SERIES * WIDTH * 8)) as CArray;
}

export function takeRow(): void {
  row = ngx.worker.id() * MAX_SERIES * WIDTH;
  rows.set(row + MEMORY_BYTES, 0);
  rows.set(row + UNDER_WAY, 0);
}

function register(route: string, status: CacheStatus, reason: Reason): number {
  return locked("series", () => {
    const place = (counters.get("series") ?? 0) + 1;
    const own = `${status} ${reason} ${route}`;
    const name = place < MAX_WITH_ROUTE || seriesPlaces.get(own) !== undefined ? own : `${status} ${reason} *`;
    const known = seriesPlaces.get(name);
    if (known !== undefined) return known;
    seriesNames.set(tostring(place), name);
    seriesPlaces.set(name, place);
    counters.set("series", place);
    return place;
  });
}

const places = new LuaMap<string, number>();

export function seriesOf(route: string, status: CacheStatus, reason: Reason): number {
  const name = status + reason + " " + route;
  const place = places.get(name) ?? register(route, status, reason);
  places.set(name, place);
  return place;
}

function add(cell: number, amount: number): void {
  rows.set(cell, rows.get(cell) + amount);
}

export function count(series: number, bytes: number, seconds: number): void {
  const at = row + series * WIDTH;
  let bucket = 0;
  if (seconds > 0) while (seconds > (BOUNDS[bucket] ?? math.huge)) bucket++;
  add(at + REQUESTS, 1);
  add(at + BYTES, bytes);
  add(at + SECONDS, seconds);
  add(at + LATENCIES + bucket, 1);
}

export function countMemoryHit(): void {
  add(row + MEMORY_HITS, 1);
}

export function noteMemoryBytes(bytes: number): void {
  rows.set(row + MEMORY_BYTES, bytes);
}

export function noteUnderWay(requests: number): void {
  rows.set(row + UNDER_WAY, requests);
}

export const isBusy = () => total(0, UNDER_WAY) > 0;

function total(place: number, cell: number): number {
  let sum = 0;
  for (let worker = 0; worker < settings.workers; worker++)
    sum += rows.get((worker * MAX_SERIES + place) * WIDTH + cell);
  return sum;
}

export function traffic(): Traffic {
  const series: Series[] = [];
  for (let place = counters.get("series") ?? 0; place > 0; place--) {
    const [status, reason, route = ""] = string.match(seriesNames.get(tostring(place)) ?? "", "^(%S+) (%S+) (.*)$");
    series.push({
      route,
      status: status as CacheStatus,
      reason: reason as Reason,
      requests: total(place, REQUESTS),
      bytes: total(place, BYTES),
      seconds: total(place, SECONDS),
      latencies: BOUNDS.map((_, bucket) => total(place, LATENCIES + bucket)),
    });
  }
  const capacity = settings.memorySize * settings.workers;
  const memory = { bytes: total(0, MEMORY_BYTES), capacity, hits: total(0, MEMORY_HITS) };
  return { bounds: BOUNDS, series: series.length > 0 ? series : undefined, memory };
}
