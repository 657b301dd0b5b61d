// What the control plane does unasked.
import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf } from "./problem.js";
import type { Services } from "./services.js";
import { type Retention, trimPurges } from "./store/purge-log.js";

const reconcileEveryMs = 1000;
const trimEveryMs = 60_000;
const retention: Retention = { entries: 100_000, bytes: 256 * 1024 * 1024, days: 30 };

/** Runs until `signal` aborts. An outage is logged when it begins and when it ends. */
export async function keepUp({ database, fleet, log }: Services, signal: AbortSignal): Promise<void> {
  let failing = false;
  let trimmedAt = -Infinity;
  while (await pause(signal)) {
    try {
      await fleet.reconcile();
      if (performance.now() - trimmedAt > trimEveryMs) {
        await trimPurges(database, retention);
        trimmedAt = performance.now();
      }
      if (failing) log("The database is available again");
      failing = false;
    } catch (error) {
      if (!failing && !signal.aborted) log(reasonOf(error));
      failing = true;
    }
  }
}

function pause(signal: AbortSignal): Promise<boolean> {
  return sleep(reconcileEveryMs, true, { signal }).catch(() => false);
}
