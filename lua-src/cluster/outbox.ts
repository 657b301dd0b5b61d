// Purges that begin at this node wait in a file until a control plane has put them into the purge log.
// A position counts bytes since the run began; the file holds those from BASE on.
import { encode } from "cjson.safe";
import type { OutboxEntry, Parcel, Receipt } from "../protocol/push";
import { settings } from "../settings";
import { currentClock } from "../store/marks";
import { counter } from "../store/state";
import { checkedLine, readCheckedLine } from "../system/checked-lines";
import { counters, texts } from "../system/dicts";
import { flushAside, readFile, replaceFile, writeFile } from "../system/files";
import { decodeOwn } from "../system/json";
import { locked } from "../system/lock";
import { secondsSinceSync } from "./contact";
import { otherNodes } from "./roster";

type Written = Omit<OutboxEntry, "position">;

const FILE = "outbox";
const BASE = "outbox-base";
const TAKEN = "outbox-taken";
const END = "outbox-end";
/** A clock from before the oldest entry that is not taken. */
const SINCE = "outbox-since";
const PENDING = "outbox-pending";

const MAX_BYTES = 16 * 1024 * 1024;
const PARCEL_BYTES = 128 * 1024;
const POLL_SECONDS = 0.01;
const HOLD_SECONDS = 10;
const CONFIRM_SECONDS = 2;
/** A control plane says every second that the node is in sync. */
const CONTACT_SECONDS = 3;

/** Stands in for entries that are lost. */
const EVERYTHING: Written = { purge: { all: true }, address: "" };

const formatLine = (entry: Written) => checkedLine(encode({ format: 1, entry }));

/** Undefined if it is damaged, or of another version. */
function parseLine(line: string): Written | undefined {
  const saved = decodeOwn<{ format: number; entry: Written }>(readCheckedLine(line));
  return saved?.format === 1 ? saved.entry : undefined;
}

const outboxPath = () => `${settings.stateDir}/${FILE}`;

export const unsentBytes = () => counter(END) - counter(TAKEN);

/** Undefined when the outbox is empty. Else other nodes may lack the marks that are newer than this clock. */
export function unsentSince(): number | undefined {
  return unsentBytes() > 0 ? counter(SINCE) : undefined;
}

export function openOutbox(): void {
  const text = readFile(outboxPath()) ?? "";
  // A last line with no end was cut by a crash, before its purge was answered.
  const whole = string.match(text, "^.*\n")[0] ?? "";
  if (whole !== text) replaceFile(settings.stateDir, FILE, whole);
  counters.set(END, whole.length);
}

let isUnflushed = false;

/** Call it before the purge's marks are applied. Gives the entry's position. It does not yield. */
export function post(entry: Written): number {
  const line = formatLine(entry);
  isUnflushed = true;
  return locked("outbox", () => {
    if (unsentBytes() === 0) counters.set(SINCE, currentClock());
    const end = counter(END);
    if (end - counter(BASE) < MAX_BYTES && writeFile(outboxPath(), "ab", line)) {
      return counters.incr(END, line.length) ?? 0;
    }
    const instead = formatLine(EVERYTHING);
    writeFile(outboxPath(), "wb", instead);
    counters.set(BASE, end);
    return counters.incr(END, instead.length) ?? 0;
  });
}

export function flushOutbox(): void {
  if (!isUnflushed) return;
  isUnflushed = false;
  flushAside(outboxPath());
}

/** The caller holds the lock. */
function readEntries(): OutboxEntry[] {
  const [base, end] = [counter(BASE), counter(END)];
  const start = math.max(counter(TAKEN), base);
  const entries: OutboxEntry[] = [];
  const [file] = io.open(outboxPath(), "rb");
  file?.seek("set", start - base);
  for (let position = start; position < math.min(end, start + PARCEL_BYTES);) {
    const line = file?.read("*l") ?? "";
    const written = parseLine(line);
    position = written === undefined ? end : position + line.length + 1;
    entries.push({ ...(written ?? EVERYTHING), position });
  }
  file?.close();
  return entries;
}

/** The caller holds the lock. Under a steady stream of writes the outbox is never quite empty. */
function dropTaken(): void {
  const dropped = counter(TAKEN) - counter(BASE);
  const left = unsentBytes();
  if (left === 0) writeFile(outboxPath(), "wb", "");
  else if (dropped < math.max(left, MAX_BYTES / 16)) return;
  else replaceFile(settings.stateDir, FILE, string.sub(readFile(outboxPath()) ?? "", dropped + 1));
  counters.set(BASE, counter(TAKEN));
}

function takeReceipt({ run, position, clock, pending }: Receipt): void {
  locked("outbox", () => {
    if (run !== texts.get("run") || position <= counter(TAKEN) || position > counter(END)) return;
    if (pending !== undefined) texts.set(PENDING, pending.join(", "));
    if (clock !== undefined) counters.set(SINCE, clock);
    counters.set(TAKEN, position);
    dropTaken();
  });
}

/** Takes the receipt for the last parcel, and waits for the next. */
export function exchangeParcel(receipt: Receipt | undefined): Parcel {
  if (receipt !== undefined) takeReceipt(receipt);
  for (let waited = 0; waited < HOLD_SECONDS && unsentBytes() === 0 && !ngx.worker.exiting(); waited += POLL_SECONDS) {
    ngx.sleep(POLL_SECONDS);
  }
  return locked("outbox", () => {
    const entries = readEntries();
    const last = entries[entries.length - 1];
    return {
      name: settings.name,
      run: texts.get("run") ?? "",
      entries: last && entries,
      clock: last?.position === counter(END) ? currentClock() : undefined,
    };
  });
}

/** Waits a bounded time for the other nodes to confirm an entry. Gives the names of those that have not, if any. */
export function awaitOthers(position: number): string | undefined {
  const others = otherNodes();
  if (others.length === 0) return undefined;
  const deadline = ngx.now() + CONFIRM_SECONDS;
  while (counter(TAKEN) < position) {
    if (ngx.now() > deadline || secondsSinceSync() > CONTACT_SECONDS) return others.join(", ");
    ngx.sleep(0.002);
  }
  const pending = texts.get(PENDING);
  return pending === "" ? undefined : pending;
}
