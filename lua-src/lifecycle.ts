// A node's start, its upkeep and its clean stop.
import { watchForRules } from "./admin/lookahead";
import { loadSavedRules } from "./admin/saved-rules";
import { flushOutbox, openOutbox } from "./cluster/outbox";
import { loadRoster } from "./cluster/roster";
import { takeRow } from "./metrics/tally";
import { applyMarks, flushJournal, replayJournal, rotateJournal } from "./store/journal";
import { clearMarks, markOf } from "./store/marks";
import { isRebuilding } from "./store/object-index";
import { discardSnapshot, saveSnapshot, takeSnapshot } from "./store/snapshot";
import { adoptState, counter, newState, readState, renewLease, saveState, segmentPath } from "./store/state";
import { isOutdated, vetDisks } from "./store/sweep";
import { counters, hintsDict } from "./system/dicts";
import { C } from "./system/libc";
import { locked } from "./system/lock";
import { startHealthChecks } from "./upstream/health-checks";

/** The latest time that this worker has seen. */
let latest = 0;

/** After the clock went back, ages are understated by an amount that nothing records. So everything goes. */
export function watchTime(): void {
  const now = ngx.now();
  if (now < latest - 1) {
    ngx.log(ngx.WARN, "the system clock went back; everything cached is purged");
    applyMarks([markOf.all]);
    // They expire by that clock, so "the origin failed a second ago" would hold until it had caught up.
    hintsDict.flush_all();
  }
  latest = now;
}

function openStore(): void {
  let state = readState();
  if (state !== undefined && (isOutdated(state) || !replayJournal(state))) {
    ngx.log(ngx.ERR, "the purge journal is damaged or older than the cache; starting with an empty cache");
    for (let segment = state.firstSegment; segment <= state.lastSegment; segment++) os.remove(segmentPath(segment));
    // The marks that were replayed carry clocks that the new store will count through again.
    clearMarks();
    state = undefined;
  }
  adoptState(state ?? newState());
  vetDisks();
  const warm = takeSnapshot(state !== undefined);
  counters.set("rebuilding", state !== undefined && !warm ? 1 : 0);
  counters.set("presence-known", state === undefined ? 1 : 0);
  rotateJournal();
  latest = state?.savedAt ?? 0;
  watchTime();
}

function boot(): void {
  openStore();
  openOutbox();
  loadRoster();
  // Without the rules that keyed the cache, a purge could not tell all the spellings of a URL.
  if (!loadSavedRules()) applyMarks([markOf.all]);
  counters.set("started", ngx.now());
}

let started = false;

export function startWorker(): void {
  // The saved rules hold private keys.
  C.umask(0o077);
  // In a worker and not in the master, which may be root and must not write in the workers' folders.
  locked("boot", () => {
    if (counter("started") === 0) boot();
    // After a SIGHUP to nginx, the old workers may have stopped first, and left a snapshot that will not stay true.
    else discardSnapshot();
    counters.set(`stopped:${ngx.worker.id()}`, 0);
    counters.set(`pid:${ngx.worker.id()}`, ngx.worker.pid());
  });
  started = true;
  takeRow();
  math.randomseed(ngx.worker.pid());
  if (ngx.worker.id() === 0) startHealthChecks();
  watchForRules();
  ngx.timer.every(1, (premature) => {
    if (premature) return;
    watchTime();
    flushJournal();
    flushOutbox();
    if (ngx.worker.id() === 0) renewLease();
  });
}

/** The last worker to stop writes the snapshot. */
export function stopWorker(): void {
  if (!started) return;
  locked("boot", () => {
    // After a SIGHUP to nginx, a new worker has taken this one's place and goes on changing the index.
    if (counter(`pid:${ngx.worker.id()}`) !== ngx.worker.pid()) return;
    counters.set(`stopped:${ngx.worker.id()}`, 1);
    for (let id = 0; id < ngx.worker.count(); id++) if (counter(`stopped:${id}`) === 0) return;
    saveState();
    if (!isRebuilding()) saveSnapshot();
  });
}
