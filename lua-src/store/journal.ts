// The journal makes marks outlive the process. It is a row of files of checked lines, each an entry in JSON.
import { encode } from "cjson.safe";
import type { Cursor } from "../protocol/push";
import { flush } from "../system/blocking";
import { checkedLine, readCheckedLine } from "../system/checked-lines";
import { counters } from "../system/dicts";
import { flushAside, readFile, writeFile } from "../system/files";
import { decodeOwn } from "../system/json";
import { locked } from "../system/lock";
import { currentClock, dropMarks, setMarks } from "./marks";
import { counter, currentCursor, forgetState, saveState, segmentPath, setCursor, type State } from "./state";

interface Entry {
  clock: number;
  /** In base64. */
  marks: string[];
  cursor?: Cursor;
}

function formatEntry(marks: string[], clock: number, cursor: Cursor | undefined): string {
  return checkedLine(encode({ clock, marks: marks.map((mark) => ngx.encode_base64(mark)), cursor } satisfies Entry));
}

const parseEntry = (line: string) => decodeOwn<Entry>(readCheckedLine(line));

const marksOf = (entry: Entry) => entry.marks.map((mark) => ngx.decode_base64(mark) ?? "");

/** The segment that this worker wrote to and has not flushed. */
let unflushed: number | undefined;

/** An entry that only moves the cursor gives the sweeper no work; but one in this many does, so that the journal is cut. */
const IDLE_ENTRIES = 10000;

function append(marks: string[], cursor: Cursor | undefined): void {
  const clock = currentClock() + 1;
  unflushed = counter("last-segment");
  const written = writeFile(segmentPath(unflushed), "ab", formatEntry(marks, clock, cursor));
  // The clock moves last: a fetch that reads the new time must have begun after every mark was in place.
  if (marks.length > 0 || clock % IDLE_ENTRIES === 0) setMarks(marks, clock);
  counters.set("clock", clock);
  if (!written) forgetState();
  if (cursor !== undefined) setCursor(cursor);
}

/** Applies marks at once, without yielding. They survive the process from here on, and a power cut after the next flush. */
export function applyMarks(marks: string[]): void {
  locked("marks", () => {
    append(marks, undefined);
  });
}

export function flushJournal(): void {
  const segment = unflushed;
  unflushed = undefined;
  if (segment === undefined || flushAside(segmentPath(segment))) return;
  // An older segment was flushed when it was rotated, and a sweep may have deleted it since.
  if (segment === counter("last-segment")) forgetState();
}

/** Applies marks, and returns when they are on the disk. */
export function confirmMarks(marks: string[]): void {
  applyMarks(marks);
  flushJournal();
}

/** The same for purges from the log. False, with nothing done, if the node's cursor is not `after`. */
export function confirmLoggedMarks(marks: string[], after: Cursor | undefined, cursor: Cursor): boolean {
  const applied = locked("marks", () => {
    const held = currentCursor();
    if (after !== undefined && (held?.id !== after.id || held.stamp !== after.stamp)) return false;
    counters.set("last-logged", currentClock() + 1);
    append(marks, cursor);
    return true;
  });
  flushLoggedMarks();
  return applied;
}

/** Returns when the purges from the log are on the disk, whichever worker applied them. */
export function flushLoggedMarks(): void {
  if (counter("last-logged") <= counter("last-flushed")) return;
  const clock = currentClock();
  unflushed = counter("last-segment");
  flushJournal();
  counters.set("last-flushed", clock);
}

/** The cursor, at a moment when all that it stands for is in force and nothing more from the log is. */
export function appliedCursor(): Cursor | undefined {
  return locked("marks", currentCursor);
}

/** Starts a new segment, and gives the last clock of the old ones. */
export function rotateJournal(): number {
  return locked("marks", () => {
    const last = counter("last-segment");
    const flushed = last < counter("first-segment") || flush(segmentPath(last));
    if (!writeFile(segmentPath(last + 1), "wb", "") || !flushed) forgetState();
    counters.set("last-segment", last + 1);
    // Under the lock, since a restart reads only the segments that the state names.
    saveState();
    return currentClock();
  });
}

/** Sets the marks of an earlier run. False if a part of the journal is missing or damaged. */
export function replayJournal(state: State): boolean {
  for (let segment = state.firstSegment; segment <= state.lastSegment; segment++) {
    const text = readFile(segmentPath(segment));
    if (text === undefined) return false;
    // A last line with no end was cut by a crash, before its purge was confirmed.
    for (const [line, ending] of string.gmatch(text, "([^\n]+)(\n?)")) {
      if (ending === "") break;
      const entry = parseEntry(line ?? "");
      if (entry === undefined) return false;
      if (entry.clock > state.horizon) setMarks(marksOf(entry), entry.clock);
      state.cursor = entry.cursor ?? state.cursor;
    }
  }
  return true;
}

/** Whether the segment held nothing past the horizon. */
function releaseSegment(segment: number, horizon: number): boolean {
  const [file] = io.open(segmentPath(segment), "rb");
  if (file === undefined) return true;
  let line = file.read("*l");
  for (let count = 1; line !== undefined; count++) {
    const entry = parseEntry(line);
    if (entry !== undefined && entry.clock > horizon) break;
    locked("marks", () => {
      if (entry !== undefined) dropMarks(marksOf(entry), horizon);
    });
    if (count % 200 === 0) ngx.sleep(0.001);
    line = file.read("*l");
  }
  file.close();
  return line === undefined;
}

/** Lets go of every mark up to `horizon`. The caller has seen to it that nothing they cover is left. */
export function releaseMarks(horizon: number): void {
  counters.set("horizon", horizon);
  const first = counter("first-segment");
  let kept = first;
  while (kept < counter("last-segment") && releaseSegment(kept, horizon)) kept++;
  counters.set("first-segment", kept);
  saveState();
  for (let segment = first; segment < kept; segment++) os.remove(segmentPath(segment));
}
