// What the control plane does unasked.
import { setTimeout as sleep } from "node:timers/promises";
import { reasonOf } from "./problem.js";
import type { Services } from "./services.js";
import { type Retention, trimPurges } from "./store/purge-log.js";
import { trimRevisions } from "./store/revisions.js";

const reconcileEveryMs = 1000;
const trimEveryMs = 60_000;
const keptPurges: Retention = { entries: 100_000, bytes: 256 * 1024 * 1024, days: 30 };
const keptRevisions = { entries: 1000, days: 30 };
/** The control plane that made a change pushes it too, and two pushes at once would only get in each other's way. */
const headStartMs = 100;
/** After an outage every node looks long gone, until it has had the time to answer or register. */
const graceMs = 10_000;

async function followReplicas({ replicas, fleet }: Services, signal: AbortSignal): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const follow = () => {
    timer = undefined;
    fleet.reconcile().catch(() => undefined);
  };
  await replicas.listen(() => (timer ??= setTimeout(follow, headStartMs)), signal);
  clearTimeout(timer);
}

/** An outage is logged when it begins and when it ends. */
async function tend(
  { database, fleet, log }: Services,
  expiry: number | undefined,
  signal: AbortSignal,
): Promise<void> {
  let failing = false;
  let workingSince = performance.now();
  let trimmedAt = -Infinity;
  while (await sleep(reconcileEveryMs, true, { signal }).catch(() => false)) {
    try {
      await fleet.reconcile();
      if (expiry !== undefined && performance.now() - workingSince > Math.min(graceMs, expiry * 1000)) {
        await fleet.expire(expiry);
      }
      if (performance.now() - trimmedAt > trimEveryMs) {
        await trimPurges(database, keptPurges);
        await trimRevisions(database, keptRevisions);
        trimmedAt = performance.now();
      }
      if (failing) log("The database is available again");
      failing = false;
    } catch (error) {
      if (!failing && !signal.aborted) log(reasonOf(error));
      failing = true;
      workingSince = performance.now();
    }
  }
}

/** Runs until `signal` aborts. */
export async function keepUp(services: Services, nodeExpiry: number | undefined, signal: AbortSignal): Promise<void> {
  await Promise.all([followReplicas(services, signal), tend(services, nodeExpiry, signal)]);
}
