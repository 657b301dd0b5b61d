// The node's counters, and how full it is.
import type { PoolServer, Report, Usage } from "../protocol/report";
import type { BusyWorkers } from "../protocol/traffic";
import { currentRevision } from "../routing/revision";
import { counter } from "../store/state";
import { readFile } from "../system/files";
import { decodeOwn } from "../system/json";
import { healthOf, isPooled } from "../upstream/peers";
import { isBusy, traffic } from "./tally";

/** In whole pages, each dict's own tables included. */
function dictUsage(): Usage[] {
  const dicts: Usage[] = [];
  for (const [name, dict] of pairs(ngx.shared as Record<string, SharedDict<unknown>>)) {
    const size = dict.capacity();
    dicts.push({ name: string.gsub(name, "^larder_", "")[0], used: size - dict.free_space(), size });
  }
  table.sort(dicts, (a, b) => a.name < b.name);
  return dicts;
}

function poolServers(): PoolServer[] | undefined {
  const servers: PoolServer[] = [];
  const seen = new LuaSet<string>();
  for (const upstream of currentRevision()?.rules.upstreams ?? []) {
    if (upstream.id === undefined || !isPooled(upstream)) continue;
    for (const { url, state } of healthOf(upstream)) {
      // Prometheus refuses a series that comes twice.
      if (!seen.has(`${upstream.id} ${url}`)) servers.push({ upstream: upstream.id, url, state });
      seen.add(`${upstream.id} ${url}`);
    }
  }
  return servers.length > 0 ? servers : undefined;
}

export function report(): Report {
  return {
    ...traffic(),
    startedAt: counter("started"),
    zones: decodeOwn<Usage[]>(readFile(`${ngx.config.prefix()}zones.json`)),
    dicts: dictUsage(),
    servers: poolServers(),
  };
}

export function busyWorkers(): BusyWorkers {
  if (!isBusy()) return {};
  const pids: number[] = [];
  for (let id = 0; id < ngx.worker.count(); id++) if (counter(`pid:${id}`) > 0) pids.push(counter(`pid:${id}`));
  return { pids };
}
