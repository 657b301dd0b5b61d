// What all workers know of a pool's servers. It is kept by the pool's id and the server's URL, so it outlasts an edit.
import type { Pool, Server, ServerHealth, Upstream } from "../protocol/upstreams";
import { counters, peersDict, peersTexts } from "../system/dicts";

export type Pooled = Upstream & { pool: Pool };

export function isPooled(upstream: Upstream): upstream is Pooled {
  return upstream.kind === "http" || upstream.kind === "fastcgi" || upstream.kind === "s3";
}

export function peerName(upstream: Pooled, server: Server): string {
  return `${upstream.id ?? upstream.digest} ${server.url}`;
}

export function stateOf(upstream: Pooled, server: Server): ServerHealth["state"] {
  if (server.down) return "down";
  const name = peerName(upstream, server);
  if (upstream.pool.healthCheck !== undefined && peersDict.get(`unhealthy:${name}`) !== undefined) return "unhealthy";
  return peersDict.get(`resting:${name}`) === undefined ? "up" : "failing";
}

export function healthOf(upstream: Pooled): ServerHealth[] {
  return upstream.pool.servers.map((server) => ({
    url: server.url,
    state: stateOf(upstream, server),
    lastCheck: upstream.pool.healthCheck && peersTexts.get(`checked:${peerName(upstream, server)}`),
  }));
}

export function noteFailed(upstream: Pooled, server: Server): void {
  const { maxFails, failTimeout, servers } = upstream.pool;
  if (maxFails === 0 || servers.length === 1) return;
  const name = peerName(upstream, server);
  if ((peersDict.incr(`fails:${name}`, 1, 0, failTimeout) ?? 0) < maxFails) return;
  peersDict.delete(`fails:${name}`);
  peersDict.set(`resting:${name}`, 1, failTimeout);
}

export function endRest(upstream: Pooled, server: Server): void {
  peersDict.delete(`resting:${peerName(upstream, server)}`);
}

/** Takes the result of a health check. Only one worker calls it. */
export function noteChecked(upstream: Pooled, server: Server, passed: boolean, result: string): void {
  const { healthCheck } = upstream.pool;
  if (healthCheck === undefined) return;
  const name = peerName(upstream, server);
  peersTexts.set(`checked:${name}`, result);
  const wasHealthy = peersDict.get(`unhealthy:${name}`) === undefined;
  const streak = passed === wasHealthy ? 0 : (peersDict.get(`streak:${name}`) ?? 0) + 1;
  const turns = streak >= (passed ? healthCheck.passes : healthCheck.fails);
  peersDict.set(`streak:${name}`, turns ? 0 : streak);
  if (!turns) return;
  ngx.log(ngx.WARN, `server ${name} is ${passed ? "healthy again" : "unhealthy"}: ${result}`);
  if (passed) for (const mark of ["unhealthy", "resting"]) peersDict.delete(`${mark}:${name}`);
  else peersDict.set(`unhealthy:${name}`, 1);
}

/** Counted under the worker's pid, so that the requests of a worker that died stop counting. */
export function countRequest(name: string, step: 1 | -1): void {
  const key = `busy:${ngx.worker.pid()} ${name}`;
  if ((peersDict.incr(key, step, 0) ?? 0) <= 0) peersDict.delete(key);
}

export function requestsAt(name: string): number {
  let total = 0;
  for (let id = 0; id < ngx.worker.count(); id++) {
    total += peersDict.get(`busy:${counters.get(`pid:${id}`) ?? 0} ${name}`) ?? 0;
  }
  return total;
}
