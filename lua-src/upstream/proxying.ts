// Steers nginx's proxy module through a dial, for the front and the fetcher alike.
import * as balancer from "ngx.balancer";
import { fits, runs } from "../http/fields";
import type { Failure } from "../protocol/reasons";
import { firstPeer, nextPeer, type Dial } from "./dial";
import { tlsPoolFor } from "./tls-pools";

export interface Proxying {
  dial: Dial;
  /** Absent: each server's own name. */
  host?: string;
}

/** Sets the variables that the proxying locations read, and gives the fetcher's location for HTTPS, if it is that. */
export function aim({ dial, host }: Proxying, target: string): string | undefined {
  ngxVar.larder_host = host ?? dial.peers[0]?.server.authority;
  ngxVar.larder_target = target;
  const { tls } = dial.upstream.pool;
  if (tls === undefined) return undefined;
  ngxVar.larder_pool = tlsPoolFor(dial, tls);
  if (tls.client !== undefined) {
    ngxVar.larder_certificate = `data:${tls.client.certificate}`;
    ngxVar.larder_key = `data:${tls.client.key}`;
  }
  return `@tls-${tls.ca ?? "none"}`;
}

/** nginx lists a value for each try. In the balancer, the last is that of the try about to begin. */
function ofTry(variable: string, place: number): string {
  return runs(ngxVar[variable] ?? "", "[^, :]+").at(place) ?? "";
}

function failureOfTry(place: number): LuaMultiReturn<[Failure, boolean]> {
  const sent = fits(ofTry("upstream_bytes_sent", place), "[1-9]");
  if (ofTry("upstream_status", place) === "504") return $multi("origin-timeout", sent);
  return $multi(fits(ofTry("upstream_bytes_received", place), "[1-9]") ? "origin-invalid" : "origin-unreachable", sent);
}

/** Makes nginx give up. */
const NGX_BUSY = -3;

export function balance({ dial, host }: Proxying): void {
  const previous = dial.peers[dial.at];
  let peer;
  if (previous === undefined) {
    balancer.set_timeouts(dial.timeouts.connect, dial.timeouts.send, dial.timeouts.read);
    peer = firstPeer(dial);
  } else {
    const [failure, sent] = failureOfTry(-2);
    peer = nextPeer(dial, failure, sent);
  }
  if (peer === undefined) {
    ngx.exit(NGX_BUSY);
    return;
  }
  const { server } = peer;
  if (previous !== undefined && host === undefined && previous.server.authority !== server.authority) {
    ngxVar.larder_host = server.authority;
    balancer.recreate_request();
  }
  const { tls } = dial.upstream.pool;
  if (tls !== undefined) ngxVar.larder_tls_name = tls.name ?? server.host;
  if (dial.at + 1 < dial.peers.length) balancer.set_more_tries(1);
  balancer.set_current_peer(peer.address, server.port);
}

/** Once nginx has given up: how the last try failed. */
export function finalFailure(dial: Dial): Failure {
  if (dial.failure === undefined) {
    const [failure, sent] = failureOfTry(-1);
    nextPeer(dial, failure, sent, false);
  }
  return dial.failure ?? "origin-unreachable";
}

/**
 * In a header filter: whether what nginx took for a response is none, in which case it is replaced by a 502. nginx reads
 * anything without a status line as HTTP/0.9, and an interim response as the final one, whose body never comes.
 */
export function refusesResponse(dial: Dial): boolean {
  if (dial.failure !== undefined) return false;
  const isGarbage = ngx.req.http_version() === 0.9;
  if (!isGarbage && (ngx.status >= 200 || ngx.status === 101)) return false;
  nextPeer(dial, isGarbage ? "origin-invalid" : "origin-interim", true, false);
  ngx.exit(502);
  return true;
}
