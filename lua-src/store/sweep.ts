// A sweep visits every cache file. It deletes those that can no longer be served, which lets the marks that covered
// them go, and after a crash it rebuilds the index from the rest.
import { hasPrefix } from "../http/fields";
import type { SweepPass } from "../protocol/sweep";
import { disks } from "../settings";
import { counters, marksDict, texts } from "../system/dicts";
import { flushAside, readFile, replaceFile } from "../system/files";
import { pathOf, pathOfName, readCacheFile, stamp, type CacheFile } from "./cache-file";
import { CLAIM, claimName } from "./fill";
import { flightNames, flightOf } from "./flights";
import { releaseMarks, rotateJournal } from "./journal";
import { currentHorizon, latestMark, purgedSince } from "./marks";
import { amend, discard, insert, isRebuilding, lockedKey, recordOf } from "./object-index";
import { endEra, notePresence } from "./presence";
import { counter, storeId } from "./state";

/** On each disk: the horizon that its files were last swept up to. */
const SWEPT = "swept";

/**
 * Finds the disks that were away while marks were let go. What is on them may have been purged, with nothing left
 * to say so. False if there is one.
 */
export function vetDisks(): boolean {
  let trusted = true;
  for (const disk of disks) {
    const [store, horizon] = string.match(readFile(`${disk.path}/${SWEPT}`) ?? "", "^1 (%x+) (%d+)$");
    if (currentHorizon() === 0 || (store === storeId() && (tonumber(horizon) ?? 0) >= currentHorizon())) continue;
    counters.set(`distrusted:${disk.id}`, 1);
    trusted = false;
  }
  return trusted;
}

export function startPass(due: boolean): SweepPass | undefined {
  const crowded = marksDict.free_space() < marksDict.capacity() / 2;
  const hasWork = latestMark() > currentHorizon() || counter("lost") > currentHorizon();
  if (counter("swept") === 1 && !(hasWork && (due || crowded))) return undefined;
  const generation = counter("generation");
  return { run: texts.get("run") ?? "", clock: rotateJournal(), generation, rebuilding: isRebuilding() };
}

export function isCurrent(pass: SweepPass): boolean {
  return pass.run === texts.get("run");
}

/** Deletes a file that no record names, unless a fill is about to publish it or has reused its slot. */
function deleteStray({ subject, record, path }: CacheFile): void {
  lockedKey(subject.key, () => {
    // The claim first: a fill gives it up only after its record is in place.
    if (flightOf(claimName(record)) !== undefined || recordOf(subject.key, record.generation) !== undefined) return;
    if (readCacheFile(path)?.record.generation === record.generation) os.remove(path);
  });
}

function sweepFile(disk: number, path: string, adopting: boolean): void {
  const file = readCacheFile(path);
  if (file === undefined) {
    os.remove(path);
    return;
  }
  const { subject, record } = file;
  // The disks may have been listed in another order when it was written.
  record.disk = disk;
  const purged = purgedSince(record.clock, subject, record.tags);
  if (purged === "hard" || file.state === "damaged") {
    discard(subject.key, record.generation);
  } else if (adopting && file.state === "published" && record.generation <= counter("first-generation")) {
    if (pathOf(record) === path) insert(file, () => true);
  }
  if (recordOf(subject.key, record.generation) === undefined) {
    deleteStray(file);
    return;
  }
  notePresence(subject.host, subject.path);
  if (purged === "soft") {
    amend(subject.key, record.generation, (current) => {
      current.softPurged = record.softPurged = true;
      stamp(file);
    });
  }
}

export function sweepFiles(diskId: string, names: string[]): void {
  const disk = disks.findIndex((candidate) => candidate.id === diskId);
  const adopting = isRebuilding() && counter(`distrusted:${diskId}`) === 0;
  for (const name of names) sweepFile(disk, pathOfName(disk, name), adopting);
}

export function finishPass(pass: SweepPass): void {
  // A fill under way has no file yet, so it keeps the marks that are newer than it.
  let horizon = pass.clock;
  let oldest = math.huge;
  for (const name of flightNames()) {
    const fill = hasPrefix(name, CLAIM) ? flightOf(name) : undefined;
    if (fill === undefined) continue;
    horizon = math.min(horizon, fill.clock);
    oldest = math.min(oldest, fill.generation);
  }
  horizon = math.max(horizon, currentHorizon());
  for (const disk of disks) replaceFile(disk.path, SWEPT, `1 ${storeId()} ${horizon}`, flushAside);
  counters.set("rebuilding", 0);
  releaseMarks(horizon);
  if (oldest > pass.generation) endEra();
  counters.set("presence-known", 1);
  counters.set("swept", 1);
}
