// What the cache has for a request.
import { addForwardingHeaders, mayBeForwarded } from "../http/forwarding";
import type { Request } from "../http/request";
import { variantKey } from "../http/vary";
import { timeToLive } from "../policy/freshness";
import { fileSize } from "../system/files";
import { pathOf } from "./cache-file";
import { purgedSince, type Subject } from "./marks";
import { discard, entryOf, isProvisional } from "./object-index";
import { isVariants, type Entry, type Stored } from "./record";

export interface Found {
  /** Absent when there is nothing that may be served, however stale. */
  record?: Stored;
  /** Why there is none. */
  absent?: "not-cached" | "purged";
  softPurged: boolean;
  /** The request fields that chose the variant. */
  vary?: string[];
  /** One of them is a header that the origin's probe lacked, so the request must bypass. */
  unjudged?: boolean;
}

/** Workers read the time at different moments. A record from further ahead than this means that the clock went back. */
const CLOCK_SLACK = 2;

/** Whether a record may still be served at all: purged, from the future, or with a damaged file, it may not. */
export function examine(subject: Subject, entry: Entry | undefined, trustsFile = false): Found {
  if (entry === undefined || isVariants(entry) || isProvisional(entry))
    return { absent: "not-cached", softPurged: false };
  // Marks first: the sweeper deletes a file before it lets go of the mark that covers it.
  const purged = purgedSince(entry.clock, subject, entry.tags, entry.generation);
  if (purged === "hard") return { absent: "purged", softPurged: false };
  if (entry.received > ngx.now() + CLOCK_SLACK || (!trustsFile && fileSize(pathOf(entry)) !== entry.fileSize)) {
    discard(subject.key, entry.generation);
    // More often than damage, a refresh has just replaced it.
    const next = entryOf(subject.key);
    return examine(subject, next?.generation === entry.generation ? undefined : next);
  }
  return { record: entry, softPurged: purged === "soft" || entry.softPurged };
}

/** Also sets `subject.key` to the request's variant. Whoever `trustsFile` must check the file's size itself. */
export function find(subject: Subject, request: Request, trustsFile: boolean): Found {
  subject.key = subject.primary;
  const entry = entryOf(subject.primary);
  if (entry === undefined || !isVariants(entry)) return examine(subject, entry, trustsFile);
  for (const name of entry.vary) if (mayBeForwarded(name)) addForwardingHeaders(request);
  subject.key = variantKey(subject.primary, entry.vary, request.headers);
  const found = examine(subject, entryOf(subject.key), trustsFile);
  found.vary = entry.vary;
  return found;
}

export function isFresh({ record, softPurged }: Found, now: number): boolean {
  return record !== undefined && !softPurged && timeToLive(record, now) > 0;
}

export function servesWhileRevalidating(record: Stored, now: number): boolean {
  return timeToLive(record, now) + record.staleWhileRevalidate > 0;
}

export function servesOnError(record: Stored, now: number): boolean {
  return record.status < 500 && timeToLive(record, now) + record.staleIfError > 0;
}
