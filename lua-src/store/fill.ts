// The life of a fill: it claims a slot, nginx writes the file, and whoever first sees the file whole publishes it.
import { isCleanReply } from "../policy/graphql";
import { locked } from "../system/lock";
import { pathOf, readBody, readCacheFile, removeFile, stamp, type CacheFile } from "./cache-file";
import { flightOf, land, takeOff, type Flight } from "./flights";
import { forgetUncacheable, noteUncacheable } from "./hints";
import { currentClock, purgedSince, type Subject } from "./marks";
import { discard, insert, lockedKey, recordOf } from "./object-index";
import { notePresence } from "./presence";
import type { Place, Stored } from "./record";
import { nextGeneration } from "./state";

export interface Fill extends Flight, Place {
  /** The key that was looked up. The response's `Vary` may put it under another. */
  key: string;
  /** The generation that it is to replace. */
  previous?: number;
  /** Set once the response has begun and is being stored. */
  storingSince?: number;
  /** Too large to wait for. */
  large?: boolean;
  /** A slice is waited for however large or slow it is: going past it would fetch the client's whole range. */
  isSlice?: boolean;
}

export const CLAIM = "claim:";
export const claimName = (place: Place) => `${CLAIM}${place.slot}`;
/** The flight that other requests for a key wait for. */
export const leadName = (key: string) => `lead:${key}`;

/** A larger reply is not kept, since searching it for errors would hold up the worker. */
const MAX_GRAPHQL_REPLY = 16 * 1024 * 1024;

/** Takes the spare of the previous record's slot, so that nginx's size limit does not count a dead file for each refresh. */
function claimSpare(fill: Fill, previous: Stored): boolean {
  return lockedKey(fill.key, () => {
    if (recordOf(fill.key, previous.generation) === undefined) return false;
    const spare = { ...fill, disk: previous.disk, slot: previous.slot + (previous.slot % 2 === 0 ? 1 : -1) };
    if (!takeOff(claimName(spare), spare)) return false;
    const isEmpty = removeFile(pathOf(spare));
    if (isEmpty) Object.assign(fill, spare);
    else land(claimName(spare), spare.generation);
    return isEmpty;
  });
}

export function newFill(key: string, disk: number, clock: number, previous: Stored | undefined): Fill {
  const generation = nextGeneration();
  return { key, generation, slot: generation, disk, clock, pid: ngx.worker.pid(), previous: previous?.generation };
}

/**
 * Gives the fill an empty slot, so that nginx misses. Told to bypass instead, it would never delete the partial file of a
 * response that breaks off. If the dict is too full for the claim, a sweep may delete the fill's file: a miss.
 */
export function claimSlot(fill: Fill, subject: Subject, previous: Stored | undefined): void {
  notePresence(subject.host, subject.path);
  if (previous?.disk !== fill.disk || !claimSpare(fill, previous)) {
    takeOff(claimName(fill), fill);
    // With a state from a backup, a slot's number may come round again.
    os.remove(pathOf(fill));
  }
  announce(fill);
}

/** Tells the waiters, if it leads any, what has become of the fill. */
export function announce(fill: Fill): void {
  const name = leadName(fill.key);
  if (flightOf(name)?.generation === fill.generation) takeOff(name, fill, fill);
}

function isFit(file: CacheFile): boolean {
  return !file.graphql || (file.record.fileSize <= MAX_GRAPHQL_REPLY && isCleanReply(readBody(file) ?? ""));
}

function publish(fill: Fill, file: CacheFile): void {
  const { subject, record } = file;
  const checked = currentClock();
  const purged = purgedSince(record.clock, subject, record.tags);
  // A sweep under way may have passed this file by, and will let go of the marks that were just read.
  record.clock = checked;
  record.softPurged = purged === "soft";
  if (purged === "hard" || !isFit(file) || !insert(file, () => stamp(file))) {
    os.remove(file.path);
    // Or the clients of a query that keeps failing would queue behind each other.
    if (file.graphql && purged !== "hard") noteUncacheable(fill.key, false);
    return;
  }
  notePresence(subject.host, subject.path);
  forgetUncacheable(fill.key);
  if (fill.previous !== undefined && subject.key !== fill.key) discard(fill.key, fill.previous);
}

export function endFill(fill: Fill): void {
  land(leadName(fill.key), fill.generation);
  land(claimName(fill), fill.generation);
}

/**
 * Publishes the fill's file and ends the fill, if nginx has put the file in place. Waiters call this too:
 * a slow client can keep its request open long after the file is whole.
 */
export function settle(fill: Fill): boolean {
  // A file is stamped before the index has it. Ending the fill in between would send its waiters to the origin.
  return locked(`settle:${fill.generation}`, () => {
    const file = readCacheFile(pathOf(fill));
    if (file?.record.generation !== fill.generation) return false;
    if (file.state === "new") publish(fill, file);
    endFill(fill);
    return true;
  });
}
