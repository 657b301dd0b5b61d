// How long the node has gone without word that it lacks nothing.
import { settings } from "../settings";
import { counters } from "../system/dicts";

export function noteSynced(): void {
  counters.set("synced", ngx.now());
}

/** Boundless until the first word since the start, as the node cannot tell what it has missed. */
export function secondsSinceSync(): number {
  return math.abs(ngx.now() - (counters.get("synced") ?? -math.huge));
}

/** Whether the operator would rather have misses than risk a purge that has not arrived. */
export function isOutOfTouch(): boolean {
  return settings.bypassAfter !== undefined && secondsSinceSync() > settings.bypassAfter;
}
