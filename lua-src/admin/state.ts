// Where the node stands.
import { isOutOfTouch, secondsSinceSync } from "../cluster/contact";
import { unsentBytes } from "../cluster/outbox";
import { currentRoster } from "../cluster/roster";
import type { NodeState } from "../protocol/push";
import { currentRevision } from "../routing/revision";
import { settings } from "../settings";
import { isRebuilding } from "../store/object-index";
import { counter, currentCursor } from "../store/state";
import { counters } from "../system/dicts";

const SYNCED_SECONDS = 15;
/** How long a node that has rules waits for a push before it reports ready all the same. */
const CATCH_UP_SECONDS = 5;

function hasCaughtUp(): boolean {
  const waitsSince = math.max(counter("started"), counter("catching-up"));
  return counter("synced") > 0 || math.abs(ngx.now() - waitsSince) > CATCH_UP_SECONDS;
}

/** A node that is working through a long backlog is not ready, however long that takes. */
export function noteProgress(): void {
  if (!hasCaughtUp()) counters.set("catching-up", ngx.now());
}

export function nodeState(): NodeState {
  const rules = currentRevision()?.rules;
  const roster = currentRoster();
  return {
    name: settings.name,
    version: settings.version,
    ready: rules !== undefined && hasCaughtUp() && roster?.draining.includes(settings.name) !== true,
    synced: secondsSinceSync() < SYNCED_SECONDS,
    rules: rules && { revision: rules.revision, digest: rules.digest },
    cursor: currentCursor(),
    zones: settings.zones.map((zone) => zone.name),
    cas: settings.cas,
    folders: settings.folders.length > 0 ? settings.folders : undefined,
    privateFolder: settings.privateFolder,
    maxUpload: settings.maxUpload,
    rebuilding: isRebuilding(),
    refusedPurges: counter("refused-purges"),
    roster: roster?.digest,
    outbox: unsentBytes(),
    bypassing: isOutOfTouch(),
  };
}
