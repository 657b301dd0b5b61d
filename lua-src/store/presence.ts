// A Bloom filter of the paths that have anything stored or being fetched, so that a write to any other needs no mark.
// Each cell holds the number of the sweep that last saw such a path, which lets the filter forget.
import { settings } from "../settings";
import { counters } from "../system/dicts";
import { lastingBytes } from "../system/lasting";
import type { CArray } from "../system/libc";
import { counter } from "./state";

const CELLS_PER_OBJECT = 8;
const ERAS = 255;
let cells: CArray;
let size = 0;

/** Called in the master process, so that all workers share the cells. */
export function createPresence(): void {
  size = math.max(settings.objects * CELLS_PER_OBJECT, 65536);
  cells = lastingBytes("presence", size);
}

function cellsOf(host: string, path: string): LuaMultiReturn<[number, number]> {
  const digest = ngx.md5_bin(host + path);
  return $multi(ngx.crc32_long(digest) % size, ngx.crc32_long(string.reverse(digest)) % size);
}

export function notePresence(host: string, path: string): void {
  const [first, second] = cellsOf(host, path);
  const era = (counter("era") % ERAS) + 1;
  cells.set(first, era);
  cells.set(second, era);
}

export function mayBePresent(host: string, path: string): boolean {
  // Until the first sweep has ended, files of earlier runs have not been noted.
  if (counter("presence-known") === 0) return true;
  const [first, second] = cellsOf(host, path);
  const isRecent = (era: number) => era !== 0 && (counter("era") + 1 - era) % ERAS <= 1;
  return isRecent(cells.get(first)) && isRecent(cells.get(second));
}

/** After a sweep that noted every file. What was last noted before that sweep's era is forgotten. */
export function endEra(): void {
  counters.incr("era", 1, 0);
}
