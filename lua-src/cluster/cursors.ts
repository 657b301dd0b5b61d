// Whether this node has applied every purge that another has. Ids cannot tell, since a restored database reuses them.
import type { Cursor, PurgeBatch } from "../protocol/push";
import { appliedCursor } from "../store/journal";
import { hintsDict } from "../system/dicts";
import { otherNodes } from "./roster";

/** A node that is further behind than this is refused, and goes to the origin. */
const PASSED_SECONDS = 30;

export function notePassed({ after, stamps }: PurgeBatch): void {
  if (otherNodes().length === 0) return;
  for (const stamp of stamps.concat(after.stamp)) hintsDict.set(`passed:${stamp}`, 1, PASSED_SECONDS);
}

export function hasReached({ stamp }: Cursor): boolean {
  return appliedCursor()?.stamp === stamp || hintsDict.get(`passed:${stamp}`) !== undefined;
}
