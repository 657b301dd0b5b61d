// Steers nginx's proxy module through a dial, for the front and the fetcher alike.
import * as balancer from "ngx.balancer";
import { fits } from "../http/fields";
import type { Failure } from "../protocol/reasons";
import { firstPeer, nextPeer, noteAnswered, type Dial } from "./dial";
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

/** nginx lists a value for each try that has had an address, so in the balancer too the last is that of the one that failed. */
function ofLastTry(variable: string): string {
  return string.match(ngxVar[variable] ?? "", "([^, :]+)[, :]*$")[0] ?? "";
}

function lastFailure(): LuaMultiReturn<[Failure, boolean]> {
  const sent = fits(ofLastTry("upstream_bytes_sent"), "[1-9]");
  if (ofLastTry("upstream_status") === "504") return $multi("origin-timeout", sent);
  return $multi(fits(ofLastTry("upstream_bytes_received"), "[1-9]") ? "origin-invalid" : "origin-unreachable", sent);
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
    const [failure, sent] = lastFailure();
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
    const [failure, sent] = lastFailure();
    nextPeer(dial, failure, sent, false);
  }
  return dial.failure ?? "origin-unreachable";
}

/** What nginx takes for a response, and is none. */
function faultOfResponse(): Failure | undefined {
  const { status } = ngx;
  // It reads anything without a status line as HTTP/0.9.
  if (ngx.req.http_version() === 0.9 || status < 100) return "origin-invalid";
  if (status === 101) return ngxVar.http_upgrade === undefined ? "origin-invalid" : undefined;
  // It reads an interim response as the final one, whose body never comes.
  if (status < 200) return "origin-interim";
  // Before 1.23 it goes by the last of two lengths (RFC 9112 section 6.3), while this variable has the first.
  const stated = tonumber(ngxVar.upstream_http_content_length);
  return stated !== undefined && stated !== (tonumber(ngxVar.sent_http_content_length) ?? stated)
    ? "origin-invalid"
    : undefined;
}

/**
 * nginx closes the connection after a response that a header filter has replaced, but says so only for a few statuses,
 * and otherwise the next request on it fails. This is one of those; `@failed` turns it into a 502.
 */
const CLOSING_STATUS = 501;

/** In a header filter: whether the response is being replaced by a failure. */
export function refusesResponse(dial: Dial): boolean {
  if (dial.failure !== undefined) return false;
  const fault = faultOfResponse();
  if (fault === undefined) {
    noteAnswered(dial);
    return false;
  }
  nextPeer(dial, fault, true, false);
  ngx.exit(CLOSING_STATUS);
  return true;
}
