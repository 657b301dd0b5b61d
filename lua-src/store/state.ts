// The node's durable state. Its absence is always safe: the node then takes a new store id, which no cache file has.
import { encode } from "cjson.safe";
import type { Cursor } from "../protocol/push";
import { settings } from "../settings";
import { flush } from "../system/blocking";
import { counters, texts } from "../system/dicts";
import { randomHex } from "../system/digest";
import { fileSize, readFile, replaceFile } from "../system/files";
import { decodeOwn } from "../system/json";
import { locked } from "../system/lock";
import { currentClock, currentHorizon } from "./marks";

export interface State {
  format: 1;
  /** In every cache file's key. */
  store: string;
  /** No clock or generation has reached it. The next run starts there, so neither is ever reused. */
  ceiling: number;
  horizon: number;
  firstSegment: number;
  lastSegment: number;
  cursor?: Cursor;
  savedAt: number;
}

const FILE = "state.json";
const LEASE = 1e8;
/** cjson writes 14 digits. */
const HIGHEST_CEILING = 9e13;

export function readState(): State | undefined {
  const state = decodeOwn<Partial<State>>(readFile(`${settings.stateDir}/${FILE}`));
  return state?.format === 1 && (state.ceiling ?? math.huge) < HIGHEST_CEILING ? (state as State) : undefined;
}

export function newState(): State {
  return { format: 1, store: randomHex(8), ceiling: 2, horizon: 0, firstSegment: 1, lastSegment: 0, savedAt: 0 };
}

/** Brings a state into the shared dict, at start. */
export function adoptState(state: State): void {
  texts.set("store", state.store);
  texts.set("run", randomHex(8));
  for (const name of ["clock", "generation", "first-generation"]) counters.set(name, state.ceiling);
  counters.set("ceiling", state.ceiling + LEASE);
  counters.set("horizon", state.horizon);
  counters.set("first-segment", state.firstSegment);
  counters.set("last-segment", state.lastSegment);
  setCursor(state.cursor);
}

export const counter = (name: string) => counters.get(name) ?? 0;

let store: string | undefined;

export function storeId(): string {
  return (store ??= texts.get("store") ?? "");
}

export function currentCursor(): Cursor | undefined {
  return decodeOwn<Cursor>(texts.get("cursor"));
}

export function setCursor(cursor: Cursor | undefined): void {
  if (cursor === undefined) texts.delete("cursor");
  else texts.set("cursor", encode(cursor));
}

/** Even numbers, since a slot and its spare differ in the last bit. */
export function nextGeneration(): number {
  return counters.incr("generation", 2) ?? 0;
}

export function segmentPath(segment: number): string {
  return `${settings.stateDir}/journal-${segment}`;
}

/** For when a mark could not be written. Until a sweep has outlived that mark, a restart begins with an empty cache. */
export function forgetState(): void {
  locked("state", () => {
    const isNews = counter("lost") <= currentHorizon();
    counters.set("lost", currentClock() + 1);
    const path = `${settings.stateDir}/${FILE}`;
    os.remove(path);
    if (fileSize(path) !== undefined) throw "can neither write the purge journal nor remove the node's state";
    if (!isNews) return;
    flush(settings.stateDir);
    ngx.log(ngx.ERR, "cannot write the purge journal; purges hold, but a restart would begin with an empty cache");
  });
}

export function saveState(): void {
  locked("state", () => {
    if (counter("lost") > currentHorizon()) return;
    const state: State = {
      format: 1,
      store: storeId(),
      ceiling: counter("ceiling"),
      horizon: currentHorizon(),
      firstSegment: counter("first-segment"),
      lastSegment: counter("last-segment"),
      cursor: currentCursor(),
      savedAt: ngx.now(),
    };
    // The cursor must not reach the disk ahead of the marks that it stands for.
    flush(segmentPath(state.lastSegment));
    if (!replaceFile(settings.stateDir, FILE, encode(state))) ngx.log(ngx.ERR, "cannot save the node's state");
  });
}

export function renewLease(): void {
  if (math.max(currentClock(), counter("generation")) < counter("ceiling") - LEASE / 2) return;
  counters.incr("ceiling", LEASE);
  saveState();
}
