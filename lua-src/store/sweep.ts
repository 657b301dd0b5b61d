// A sweep visits every cache file. It deletes those that can no longer be served, which lets the marks that covered
// them go, and after a crash it rebuilds the index from the rest. It also moves each record's clock on, so a record
// whose file it did not see, as on a disk that was away, falls behind the horizon and is never served.
import { hasPrefix } from "../http/fields";
import type { Disk } from "../protocol/settings";
import type { SweepPass } from "../protocol/sweep";
import { disks } from "../settings";
import { counters, marksDict, texts } from "../system/dicts";
import { flushAside, readFile, replaceFile } from "../system/files";
import { pathOf, pathOfName, readCacheFile, removeFile, stamp, type CacheFile } from "./cache-file";
import { CLAIM, claimName } from "./fill";
import { flightNames, flightOf } from "./flights";
import { applyMarks, releaseMarks, rotateJournal } from "./journal";
import { currentClock, currentHorizon, latestMark, purgedSince } from "./marks";
import { amend, discard, insert, isRebuilding, lockedKey, recordOf } from "./object-index";
import { isOrphan } from "./parts";
import { endEra, notePresence } from "./presence";
import { counter, storeId, type State } from "./state";

/** On each disk: the horizon that its files were last swept up to. */
const SWEPT = "swept";

/** The horizon that a disk's files were last swept up to by `store`; 0 if they never were. */
function sweptUpTo(disk: Disk, store: string): number {
  const [owner, horizon] = string.match(readFile(`${disk.path}/${SWEPT}`) ?? "", "^1 (%x+) (%d+)$");
  return owner === store ? (tonumber(horizon) ?? 0) : 0;
}

/** Whether a later run than the state's own has used the disks, as when the state comes from a backup. */
export function isOutdated(state: State): boolean {
  return disks.some((disk) => sweptUpTo(disk, state.store) >= state.ceiling);
}

/** Finds the disks that were away while marks were let go. What is on them may have been purged, with nothing to say so. */
export function vetDisks(): void {
  for (const disk of disks) if (sweptUpTo(disk, storeId()) < currentHorizon()) counters.set(`distrusted:${disk.id}`, 1);
}

export function startPass(due: boolean): SweepPass | undefined {
  const crowded = marksDict.free_space() < marksDict.capacity() / 2;
  const hasWork = latestMark() > currentHorizon() || counter("lost") > currentHorizon();
  if (counter("swept") > 0 && !(hasWork && (due || crowded))) return undefined;
  // The state is saved again only when the horizon has passed its loss, and no further purge may come to move it.
  if (counter("lost") > currentClock()) applyMarks([]);
  for (const disk of disks) counters.delete(`stuck:${disk.id}`);
  const generation = counter("generation");
  return { run: texts.get("run") ?? "", clock: rotateJournal(), generation, rebuilding: isRebuilding() };
}

export function isCurrent(pass: SweepPass): boolean {
  return pass.run === texts.get("run");
}

/** Deletes a file that no record names, unless its slot has been reused. False if it will not go. */
function deleteFile({ subject, record, path }: CacheFile, isPurged: boolean): boolean {
  return lockedKey(subject.key, () => {
    // The claim first: a fill gives it up only after its record is in place.
    const isWanted =
      flightOf(claimName(record)) !== undefined || recordOf(subject.key, record.generation) !== undefined;
    if ((isWanted && !isPurged) || readCacheFile(path)?.record.generation !== record.generation) return true;
    return removeFile(path);
  });
}

/** False if the file, as it stays on the disk, would mislead a rebuild. */
function sweepFile(disk: number, path: string, adopting: boolean): boolean {
  const file = readCacheFile(path);
  if (file === undefined) return removeFile(path);
  const { subject, record } = file;
  const checked = currentClock();
  // Earlier sweeps have applied the marks up to the horizon, but a file does not say so.
  const indexed = recordOf(subject.key, record.generation);
  const since = indexed?.clock ?? math.max(record.clock, currentHorizon());
  // The record of a sliced object has the tags of its later slices too.
  const purged = purgedSince(since, subject, (indexed ?? record).tags);
  if (purged === "hard" || file.state === "damaged" || isOrphan(file)) {
    discard(subject.key, record.generation);
    return deleteFile(file, true);
  }
  if (adopting && file.state === "published" && record.generation <= counter("first-generation")) {
    // The disks may have been listed in another order when it was written.
    record.disk = disk;
    if (pathOf(record) === path) insert(file, () => true);
  }
  if (recordOf(subject.key, record.generation) === undefined) return deleteFile(file, false);

  notePresence(subject.host, subject.path);
  let isTrue = true;
  amend(subject.key, record.generation, (current) => {
    current.clock = math.max(current.clock, checked);
    current.softPurged ||= purged === "soft";
    if (record.softPurged || !current.softPurged) return;
    record.softPurged = true;
    isTrue = stamp(file);
  });
  return isTrue;
}

export function sweepFiles(diskId: string, names: string[]): void {
  const disk = disks.findIndex((candidate) => candidate.id === diskId);
  const adopting = isRebuilding() && counter(`distrusted:${diskId}`) === 0;
  for (const name of names) if (!sweepFile(disk, pathOfName(disk, name), adopting)) counters.set(`stuck:${diskId}`, 1);
}

function noteSwept(disk: Disk, horizon: number): void {
  if (counter(`stuck:${disk.id}`) === 0) replaceFile(disk.path, SWEPT, `1 ${storeId()} ${horizon}`, flushAside);
  else ngx.log(ngx.ERR, `cannot delete purged files in ${disk.path}; after a crash its cache would begin empty`);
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
  for (const disk of disks) noteSwept(disk, horizon);
  counters.set("rebuilding", 0);
  releaseMarks(horizon);
  if (oldest > pass.generation) endEra();
  counters.set("presence-known", 1);
  counters.set("swept", horizon);
}
