// nginx evicts the files that it has not itself read for longest. Slices, pages with includes and the source of a
// gzipped copy are used without it, so however popular they were, they would be the first to go.
import { diskAt, settings } from "../settings";
import { hintsDict } from "../system/dicts";
import { call } from "../upstream/call";
import { slotKey } from "./cache-file";
import type { Place, Stored } from "./record";

const MAX_SECONDS = 60;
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

/** Has nginx count the file as used, now and then and apart from the request. */
export function touch(record: Stored): void {
  interval ??= math.min(MAX_SECONDS, ...settings.zones.map(({ inactiveSeconds }) => inactiveSeconds / 4));
  if (waiting.length >= MAX_WAITING || hintsDict.add(`touched:${record.generation}`, 1, interval) !== true) return;
  waiting.push(record);
  isDraining ||= ngx.timer.at(0, drain) !== undefined;
}
