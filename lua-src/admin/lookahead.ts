// Has every worker build a large revision bit by bit before it comes into force. At its first request under the new
// rules, a worker would do all of it at once, and serve nobody meanwhile.
import type { Manifest } from "../protocol/rules";
import { buildAhead, currentRevision, manifestOf } from "../routing/revision";
import { counters, texts } from "../system/dicts";

const COMING = "coming-rules";
const READY = "workers-ahead";
const TICK_SECONDS = 0.05;
const PATIENCE_SECONDS = 3;

let lastBuilt: string | undefined;

export function watchForRules(): void {
  ngx.timer.every(TICK_SECONDS, (premature) => {
    if (premature) return;
    // An idle worker keeps up too, or small changes would add up to a large one.
    currentRevision();
    const digest = texts.get(COMING);
    if (digest === undefined || digest === lastBuilt) return;
    lastBuilt = digest;
    const manifest = manifestOf(digest);
    if (manifest !== undefined) buildAhead(manifest);
    counters.incr(READY, 1, 0);
  });
}

/** Runs `work`, which builds the revision in this worker, while the others build it too. */
export function withAllWorkers<Result>({ digest }: Manifest, work: (this: void) => Result): Result {
  lastBuilt = digest;
  counters.set(READY, 1);
  texts.set(COMING, digest);
  const result = work();
  const deadline = ngx.now() + PATIENCE_SECONDS;
  while ((counters.get(READY) ?? 0) < ngx.worker.count() && ngx.now() < deadline) ngx.sleep(0.005);
  texts.delete(COMING);
  return result;
}
