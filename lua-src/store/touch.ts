// nginx evicts the files that it has not itself read for longest. Slices, pages with includes and the source of a
// gzipped copy are used without it, so however popular they were, they would be the first to go.
import { diskAt, settings } from "../settings";
import { hintsDict } from "../system/dicts";
import { call } from "../upstream/call";
import { slotKey } from "./cache-file";
import type { Place, Stored } from "./record";

const MAX_SECONDS = 600;
const MAX_WAITING = 10000;
let interval: number | undefined;
let waiting: Place[] = [];
let isDraining = false;

function drain(isExiting: boolean): void {
  for (let place = waiting.pop(); place !== undefined && !isExiting; place = waiting.pop()) {
    const headers: HeaderMap = new LuaMap();
    headers.set("larder-disk", diskAt(place.disk).id);
    headers.set("larder-slot", slotKey(place.slot));
    call({ socket: settings.refresherSocket, method: "HEAD", headers, timeout: 5 });
  }
  waiting = [];
  isDraining = false;
}

export function touchInterval(): number {
  if (interval !== undefined) return interval;
  interval = MAX_SECONDS;
  for (const { inactiveSeconds } of settings.zones) interval = math.min(interval, inactiveSeconds / 4);
  return interval;
}

/** True once in each interval, for whoever asks first, who must then see to it that nginx reads the file. */
export function isTouchDue({ generation, received, updates }: Stored): boolean {
  const seconds = touchInterval();
  // A 304 renews `received`, but not the file. It leaves at least a new Date in `updates`.
  const isNew = updates === "" && ngx.now() - received < seconds;
  return !isNew && hintsDict.add(`touched:${generation}`, 1, seconds) === true;
}

/** Has nginx count the file as used, now and then and apart from the request. */
export function touch(record: Stored): void {
  if (waiting.length >= MAX_WAITING || !isTouchDue(record)) return;
  waiting.push(record);
  isDraining ||= ngx.timer.at(0, drain) !== undefined;
}
