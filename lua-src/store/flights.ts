// Work under way that others may wait for: fills, auth calls, a change of rules. Waiting is done here and not by
// proxy_cache_lock, which polls twice a second.
import * as semaphore from "ngx.semaphore";
import { flightsDict } from "../system/dicts";
import { isAlive } from "../system/libc";
import { locked } from "../system/lock";
import { pack, unpack } from "../system/packing";

export interface Flight {
  /** Tells this flight from the next one of its name. */
  generation: number;
  /** The node's clock when it began. */
  clock: number;
  pid: number;
}

/** Longer than any timeout. Flights end when their work or their worker does; this only frees the memory. */
const MAX_SECONDS = 86400;
const POLL_SECONDS = 0.002;

// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- a name's prefix fixes its kind
export function flightOf<Kind extends Flight>(name: string): Kind | undefined {
  const flight = unpack<Kind>(flightsDict.get(name));
  return flight !== undefined && isAlive(flight.pid) ? flight : undefined;
}

/** Starts a flight, unless one other than `replacing` is under way or the dict is full. */
export function takeOff(name: string, flight: Flight, replacing?: Flight): boolean {
  return locked("flights", () => {
    const other = flightOf(name);
    if (other !== undefined && other.generation !== replacing?.generation) return false;
    return flightsDict.safe_set(name, pack(flight), MAX_SECONDS) === true;
  });
}

export function land(name: string, generation: number): void {
  if (flightsDict.get(name) === undefined) return;
  locked("flights", () => {
    if (unpack<Flight>(flightsDict.get(name))?.generation === generation) flightsDict.delete(name);
  });
}

export function flightNames(): string[] {
  // It holds only what is under way, so listing it is quick.
  return flightsDict.get_keys(0);
}

interface Watch {
  name: string;
  generation: number;
  isOver: ((this: void, flight: Flight) => boolean) | undefined;
  waiters: number;
  signal: semaphore.Semaphore;
}

/** One timer polls for all of a worker's waiters, and once for each flight. */
const watches = new LuaMap<string, Watch>();
let polling = false;

function hasEnded({ name, generation, isOver }: Watch): boolean {
  const flight = flightOf(name);
  return flight?.generation !== generation || isOver?.(flight) === true;
}

function poll(): void {
  while (!watches.isEmpty()) {
    ngx.sleep(POLL_SECONDS);
    for (const [id, watch] of watches) {
      const [checked, ended] = pcall(hasEnded, watch);
      if (!checked) ngx.log(ngx.ERR, ended);
      if (checked && !ended && watch.waiters > 0) continue;
      watches.delete(id);
      if (watch.waiters > 0) watch.signal.post(watch.waiters);
    }
  }
  polling = false;
}

/** Waits until a flight lands, its worker dies, or `isOver` says so. False if `seconds` pass first. */
export function waitFor(name: string, flight: Flight, seconds: number, isOver?: Watch["isOver"]): boolean {
  polling ||= ngx.timer.at(0, poll) !== undefined;
  if (!polling) return false;
  const { generation } = flight;
  const id = `${generation}${name}`;
  const watch = watches.get(id) ?? { name, generation, isOver, waiters: 0, signal: semaphore.create() };
  watches.set(id, watch);
  watch.waiters++;
  const ended = watch.signal.wait(seconds) === true;
  watch.waiters--;
  return ended;
}
