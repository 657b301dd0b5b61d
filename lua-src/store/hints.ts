// What recent fills showed about a key. Hints may be evicted: losing one costs a wait or a fetch, never a wrong answer.
import type { NotStored } from "../protocol/reasons";
import { hintsDict, hintsTexts } from "../system/dicts";

const UNCACHEABLE_SECONDS = 300;

/** `guarded`: it was asked for with credentials that the key does not hold, so others may fare better. */
export function noteUncacheable(key: string, guarded: boolean, reason: NotStored | "" = ""): void {
  hintsTexts.set((guarded ? "guarded:" : "uncacheable:") + key, reason, UNCACHEABLE_SECONDS);
}

export function whyUncacheable(key: string, guarded: boolean): string | undefined {
  const reason = hintsTexts.get(`uncacheable:${key}`) ?? (guarded ? hintsTexts.get(`guarded:${key}`) : undefined);
  return reason === "" ? undefined : reason;
}

export function isUncacheable(key: string, guarded: boolean): boolean {
  return (
    hintsDict.get(`uncacheable:${key}`) !== undefined || (guarded && hintsDict.get(`guarded:${key}`) !== undefined)
  );
}

export function forgetUncacheable(key: string): void {
  hintsDict.delete(`uncacheable:${key}`);
  hintsDict.delete(`guarded:${key}`);
}

export function noteFailure(key: string): void {
  hintsDict.set(`failed:${key}`, ngx.now(), 1);
}

/** When a fill of the key failed, if one did within the last second. */
export function lastFailure(key: string): number | undefined {
  return hintsDict.get(`failed:${key}`);
}

/** When a waiter first saw the file of a fill in its place. */
export function firstSeenWhole(generation: number): number {
  const seen = hintsDict.get(`whole:${generation}`);
  if (seen === undefined) hintsDict.set(`whole:${generation}`, ngx.now(), 60);
  return seen ?? ngx.now();
}

/** Counts a request for something that is not stored, and gives the count of the last hour. */
export function countUse(key: string): number {
  return hintsDict.incr(`uses:${key}`, 1, 0, 3600) ?? 1;
}

export function usesOf(key: string): number {
  return hintsDict.get(`uses:${key}`) ?? 0;
}

/** For a response of unstated length that did not fit: the next fill of the key expects that much. */
export function noteSize(key: string, bytes: number): void {
  hintsDict.set(`size:${key}`, bytes, UNCACHEABLE_SECONDS);
}

export function expectedSize(key: string): number {
  return hintsDict.get(`size:${key}`) ?? 0;
}
