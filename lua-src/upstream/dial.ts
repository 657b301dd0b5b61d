// Connecting to an origin, for the front and the fetcher alike.
import * as balancer from "ngx.balancer";
import { fits } from "../http/fields";
import type { Failure } from "../protocol/reasons";
import type { Endpoint, Route } from "../protocol/rules";
import { resolve } from "./resolver";

export interface Dial {
  addresses: string[];
  port: number;
  timeouts: Route["timeouts"];
  tries: number;
}

/** The balancer cannot yield, so names are resolved before it runs. Undefined if this one does not resolve. */
export function prepareDial(endpoint: Endpoint, timeouts: Route["timeouts"]): Dial | undefined {
  const addresses = resolve(endpoint.host);
  if (addresses.length > 0) return { addresses, port: endpoint.port, timeouts, tries: 0 };
  ngx.log(ngx.ERR, "cannot resolve ", endpoint.host);
  return undefined;
}

/** Makes nginx answer 502. */
const NGX_BUSY = -3;

export function balance(dial: Dial): void {
  const { addresses, timeouts } = dial;
  // Once any of the request has gone out, the origin may have acted on it.
  if (dial.tries > 0 && fits(ngxVar.upstream_bytes_sent ?? "", "[1-9]")) {
    ngx.exit(NGX_BUSY);
    return;
  }
  if (dial.tries === 0) {
    balancer.set_timeouts(timeouts.connect, timeouts.send, timeouts.read);
    if (addresses.length > 1) balancer.set_more_tries(addresses.length - 1);
  }
  balancer.set_current_peer(addresses[dial.tries % addresses.length] ?? "", dial.port);
  dial.tries++;
}

/** In a header filter: how the origin failed, if the response is nginx's own and not the origin's. */
export function connectionFailure(dial: Dial | undefined): Failure | undefined {
  if (dial === undefined) return "origin-unresolved";
  if (ngx.status < 500 || fits(ngxVar.upstream_header_time ?? "-", "%d$")) return undefined;
  return ngx.status === 504 ? "origin-timeout" : "origin-unreachable";
}
