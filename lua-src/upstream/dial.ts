// One request's way through a pool: which addresses it may try, and when it goes on to the next.
import { hasPrefix } from "../http/fields";
import { mayConnectTo } from "../origins/confinement";
import type { Failure } from "../protocol/reasons";
import type { Route } from "../protocol/rules";
import type { Server } from "../protocol/upstreams";
import { countRequest, endRest, noteFailed, peerName, stateOf, type Pooled } from "./peers";
import { rankServers, type Affinity } from "./ranking";
import { resolve } from "./resolver";

export interface Peer {
  server: Server;
  /** An address as nginx writes it, or `unix:/path`. */
  address: string;
}

/** What earlier fetches for the same request used up. */
export interface Attempts {
  /** The URLs of the servers; absent for none, since JSON from Lua has no empty list. */
  tried?: string[];
  /** The names of the other nodes that were asked first. */
  nodes?: string[];
  began: number;
}

export interface Dial {
  upstream: Pooled;
  timeouts: Route["timeouts"];
  peers: Peer[];
  /** The place in `peers` of the one in use; -1 before the first. */
  at: number;
  tried: string[];
  began: number;
  /** The name under which least-conn counts this request. */
  counted?: string;
  /** Whether its servers are resting, and are tried for want of any other. */
  isLastResort?: boolean;
  /** Set once no peer is left to try. */
  failure?: Failure;
}

const IDEMPOTENT = ["GET", "HEAD", "OPTIONS", "PUT", "DELETE"];

function addressesOf(server: Server, mayWait: boolean): string[] {
  if (!hasPrefix(server.host, "unix:")) return resolve(server.host, mayWait);
  return mayConnectTo(string.sub(server.host, "unix:".length + 1)) ? [server.host] : [];
}

/** The balancer cannot yield, so names are resolved here. Its `failure` is set if there is nothing to connect to. */
export function prepareDial(
  upstream: Pooled,
  timeouts: Route["timeouts"],
  affinity: Affinity,
  earlier?: Attempts,
): Dial {
  const tried = earlier?.tried ?? [];
  const dial: Dial = { upstream, timeouts, peers: [], at: -1, tried, began: earlier?.began ?? ngx.now() };
  const ranked = rankServers(upstream, affinity, tried);
  const first = ranked[0];
  dial.isLastResort = first !== undefined && upstream.pool.servers.length > 1 && stateOf(upstream, first) !== "up";
  let tries = upstream.pool.retry.tries - tried.length;
  for (const server of ranked) {
    if (tries <= 0) break;
    const addresses = addressesOf(server, dial.peers.length === 0);
    for (const address of addresses) dial.peers.push({ server, address });
    if (addresses.length > 0) tries--;
  }
  if (dial.peers.length === 0) dial.failure = ranked.length === 0 ? "origin-down" : "origin-unresolved";
  return dial;
}

/** Ends the request's time at its current server. */
export function hangUp(dial: Dial): void {
  if (dial.counted !== undefined) countRequest(dial.counted, -1);
  dial.counted = undefined;
}

function moveTo(dial: Dial, at: number): Peer | undefined {
  hangUp(dial);
  dial.at = at;
  const peer = dial.peers[at];
  if (peer === undefined) return undefined;
  if (!dial.tried.includes(peer.server.url)) dial.tried.push(peer.server.url);
  if (dial.upstream.pool.balance === "least-conn") {
    dial.counted = peerName(dial.upstream, peer.server);
    countRequest(dial.counted, 1);
  }
  return peer;
}

export function firstPeer(dial: Dial): Peer | undefined {
  return moveTo(dial, 0);
}

function nextServerAt(dial: Dial): number {
  let at = dial.at + 1;
  while (dial.peers[at]?.server === dial.peers[dial.at]?.server && at < dial.peers.length) at++;
  return at;
}

function mayRepeat(dial: Dial, sent: boolean): boolean {
  // Once any of the request has gone out, the origin may have acted on it.
  if (sent && !IDEMPOTENT.includes(ngx.req.get_method())) return false;
  return nextServerAt(dial) < dial.peers.length && ngx.now() - dial.began < dial.upstream.pool.retry.within;
}

/** Takes the failure of the current peer, and gives the next, if the request may go on to one. */
export function nextPeer(dial: Dial, failure: Failure, sent: boolean, canGoOn = true): Peer | undefined {
  const current = dial.peers[dial.at];
  if (current === undefined) return undefined;
  // A name's other addresses are the same server, as when localhost listens on one of 127.0.0.1 and ::1.
  if (canGoOn && !sent && dial.peers[dial.at + 1]?.server === current.server) return moveTo(dial, dial.at + 1);
  noteFailed(dial.upstream, current.server);
  const { onError, onTimeout } = dial.upstream.pool.retry;
  if (canGoOn && (failure === "origin-timeout" ? onTimeout : onError) && mayRepeat(dial, sent)) {
    return moveTo(dial, nextServerAt(dial));
  }
  dial.failure = failure;
  return undefined;
}

/** Takes the news that the current peer gave a response. */
export function noteAnswered(dial: Dial): void {
  const current = dial.peers[dial.at];
  if (dial.isLastResort === true && current !== undefined) endRest(dial.upstream, current.server);
}

/** Takes the status that the current peer answered with. True if the request should be sent to another server. */
export function retriesStatus(dial: Dial, status: number, canRepeat: boolean): boolean {
  const current = dial.peers[dial.at];
  if (current === undefined || !dial.upstream.pool.retry.onStatus.includes(status)) return false;
  // These two say that the server lacks something, not that it is ill.
  if (status !== 403 && status !== 404) noteFailed(dial.upstream, current.server);
  return canRepeat && mayRepeat(dial, true);
}
