// The order in which a request tries a pool's servers.
import type { Server } from "../protocol/upstreams";
import { peersDict } from "../system/dicts";
import { peerName, requestsAt, stateOf, type Pooled } from "./peers";

/** What the hashing methods go by. */
export interface Affinity {
  address: string;
  key: string;
}

function gcd(a: number, b: number): number {
  return b === 0 ? a : gcd(b, a % b);
}

/** Starts at the server whose turn it is. All workers count turns together, so the weights hold exactly. */
function inTurn(upstream: Pooled, servers: Server[]): Server[] {
  let total = 0;
  for (const server of servers) total += server.weight;
  // A stride that shares no factor with the total visits every unit of weight once, and mixes the servers as it goes.
  let stride = math.ceil(total * 0.618);
  while (gcd(stride, total) !== 1) stride++;
  const turn = peersDict.incr(`turn:${upstream.id ?? upstream.digest}`, 1, -1) ?? 0;
  let point = ((turn % total) * stride) % total;
  const first = servers.findIndex((server) => (point -= server.weight) < 0);
  return servers.slice(first).concat(servers.slice(0, first));
}

function byScore(servers: Server[], scoreOf: (this: void, server: Server) => number): Server[] {
  const scored = servers.map((server, place) => ({ server, place, score: scoreOf(server) }));
  table.sort(scored, (a, b) => (a.score === b.score ? a.place < b.place : a.score < b.score));
  return scored.map((entry) => entry.server);
}

/** Rendezvous hashing: when a server goes, only what was on it moves. */
function byHash(servers: Server[], subject: string): Server[] {
  return byScore(servers, (server) => {
    const draw = (ngx.crc32_long(ngx.md5_bin(server.url + subject)) + 1) / (2 ** 32 + 1);
    return -math.log(draw) / server.weight;
  });
}

function balanced(upstream: Pooled, servers: Server[], affinity: Affinity): Server[] {
  const { balance } = upstream.pool;
  if (servers.length <= 1) return servers;
  if (balance === "ip-hash") return byHash(servers, affinity.address);
  if (balance === "consistent-hash") return byHash(servers, affinity.key);
  const rotated = inTurn(upstream, servers);
  if (balance === "round-robin") return rotated;
  return byScore(rotated, (server) => requestsAt(peerName(upstream, server)) / server.weight);
}

/** Servers that are up, then backups. Those that look dead are tried only when no other is left to try at all. */
export function rankServers(upstream: Pooled, affinity: Affinity, tried: string[]): Server[] {
  const { servers } = upstream.pool;
  if (servers.length === 1) return servers[0]?.down === false && tried.length === 0 ? servers : [];
  const primaries: Server[] = [];
  const backups: Server[] = [];
  const doubtful: Server[] = [];
  for (const server of servers) {
    const state = stateOf(upstream, server);
    if (state === "down" || tried.includes(server.url)) continue;
    (state !== "up" ? doubtful : server.backup ? backups : primaries).push(server);
  }
  if (primaries.length > 0) return balanced(upstream, primaries, affinity).concat(backups);
  return balanced(upstream, backups.length > 0 ? backups : doubtful, affinity);
}
