// The index: from a key to the one file that may answer for it. A file with no record is never served.
import { counters } from "../system/dicts";
import { locked } from "../system/lock";
import { pathOf, type Meta } from "./cache-file";
import { deleteValue, readValue, writeValue } from "./cells";
import { applyMarks } from "./journal";
import { markOf } from "./marks";
import { isVariants, pack, unpack, type Entry, type Stored } from "./record";
import { counter } from "./state";

export function lockedKey<Result>(key: string, work: (this: void) => Result): Result {
  return locked(`index:${string.byte(key)}`, work);
}

export function entryOf(key: string): Entry | undefined {
  const text = readValue(key);
  return text === undefined ? undefined : unpack(text);
}

/** The record under `key`, if it is still that of `generation`. */
export function recordOf(key: string, generation: number): Stored | undefined {
  const entry = entryOf(key);
  return entry !== undefined && !isVariants(entry) && entry.generation === generation ? entry : undefined;
}

let rebuilt = false;

export function isRebuilding(): boolean {
  rebuilt ||= counters.get("rebuilding") !== 1;
  return !rebuilt;
}

/** A rebuild's finds are not served before it ends: it may yet come upon the file that replaced one. */
export function isProvisional(record: Stored): boolean {
  return isRebuilding() && record.generation <= counter("first-generation");
}

/** The caller holds the key's lock. False if a later fill's entry is there, or the dict has no room. */
function replace(key: string, entry: Entry): boolean {
  const old = entryOf(key);
  if (old !== undefined && old.generation > entry.generation) return false;
  const replaced = writeValue(key, pack(entry));
  if (old !== undefined && !isVariants(old) && old.generation !== entry.generation) os.remove(pathOf(old));
  return replaced;
}

/** Makes a whole file the answer for its key, unless a later fill's is. `prepare` runs first, and only once. */
export function insert({ subject, vary, record }: Meta, prepare: (this: void) => boolean): boolean {
  const inserted = lockedKey(subject.key, () => {
    return recordOf(subject.key, record.generation) !== undefined || (prepare() && replace(subject.key, record));
  });
  if (inserted && vary.length > 0) {
    lockedKey(subject.primary, () => replace(subject.primary, { generation: record.generation, vary }));
  }
  return inserted;
}

/** Changes a record in place, if it is still that of `generation`. */
export function amend(key: string, generation: number, change: (this: void, record: Stored) => void): void {
  lockedKey(key, () => {
    const record = recordOf(key, generation);
    if (record === undefined) return;
    change(record);
    replace(key, record);
  });
}

/** Removes a record and its file, if it is still that of `generation`. */
export function discard(key: string, generation: number): void {
  lockedKey(key, () => {
    const record = recordOf(key, generation);
    if (record === undefined) return;
    deleteValue(key);
    os.remove(pathOf(record));
  });
}

/** Ends what is stored under a key for good: the mark keeps an older fill, or a rebuild, from bringing it back. */
export function retire(key: string, generation: number | undefined): void {
  applyMarks([markOf.key(key)]);
  if (generation !== undefined) discard(key, generation);
}
