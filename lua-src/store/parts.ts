// Parts: the further slices of an object, and its gzipped copy. Each has a file and a record of its own, and is served
// only beside the one generation of the object that it was made for. So whatever ends the object ends its parts.
import { fromHex, sha256 } from "../system/digest";
import type { Meta } from "./cache-file";
import { chooseDisk } from "./disks";
import { claimSlot, endFill, leadName, newFill, settle, type Fill } from "./fill";
import { examine } from "./find";
import { flightOf, takeOff, waitFor, type Flight } from "./flights";
import { currentClock, type Subject } from "./marks";
import { entryOf, isRebuilding, recordOf } from "./object-index";
import type { Stored } from "./record";

const WAIT_SECONDS = 20;
const MAX_WAITS = 3;

export function partSubject(whole: Subject, name: string): Subject {
  const { route, host, path, query, reshaped, primary } = whole;
  return { route, host, path, query, reshaped, primary, key: sha256(`part:${whole.key}${name}`) };
}

export function isOrphan({ whole, record }: Meta): boolean {
  return whole !== undefined && !isRebuilding() && recordOf(fromHex(whole), record.source) === undefined;
}

const isSettled = (flight: Flight) => settle(flight as Fill);
const storedPart = (subject: Subject) => examine(subject, entryOf(subject.key)).record;

/** The part, once whoever is making it has done so; or else a fill for the caller to make it in, and to end. */
export function partOrFill(subject: Subject, whole: Stored, zone: string): { record?: Stored; fill?: Fill } {
  const name = leadName(subject.key);
  for (let waits = 0; ; waits++) {
    const record = storedPart(subject);
    if (record?.source === whole.generation) return { record };
    const other = flightOf<Fill>(name);
    const isPatient = waits < MAX_WAITS;
    // One that began before the object's own fill is for an earlier generation, and of no use here.
    if (other !== undefined && other.generation > whole.generation && isPatient) {
      if (!settle(other)) waitFor(name, other, WAIT_SECONDS, isSettled);
      continue;
    }
    const fill = newFill(subject.key, chooseDisk(zone, subject.key), currentClock(), record);
    if (!takeOff(name, fill, other) && isPatient) continue;
    // The last leader may have finished since the first look.
    if (storedPart(subject)?.generation === record?.generation || !isPatient) {
      claimSlot(fill, subject, record);
      return { fill };
    }
    endFill(fill);
  }
}

export function publishedPart(subject: Subject, fill: Fill): Stored | undefined {
  if (!settle(fill)) endFill(fill);
  return recordOf(subject.key, fill.generation);
}
