// What the front asks of the fetcher on a route with `follow`, `links` or `publication`.
import type { Exchange } from "../front/exchange";
import type { Order } from "../fetcher/order";
import { normalise, splitTarget } from "../http/url";
import type { OtherHost } from "../protocol/mirror";
import { isPooled } from "../upstream/peers";
import type { Linking } from "./links";

/** The manifest that a client was last given. */
export interface Given {
  /** Of its entry, in hex. */
  key: string;
  generation: number;
  /** What the origin was asked for. */
  target: string;
  etag?: string;
}

/** What shows that a file is of the client's publication. */
export interface Proof {
  manifest: Given;
  isListed: boolean;
  /** In hex: that of the file if the manifest lists it, else that of the manifest. */
  sha256: string;
}

/** What was decided for one request. It travels to other nodes as JSON. */
export interface Errand {
  /** The host to ask in place of the upstream, and the path there. */
  elsewhere?: { host: OtherHost; path: string };
  rewritesLinks: boolean;
  proof?: Proof;
}

export interface MirrorOrder {
  follow: OtherHost[];
  elsewhere?: OtherHost;
  linking?: Linking;
  proof?: Proof;
}

function linkingFor({ route, upstream, request }: Exchange): Linking | undefined {
  const links = route.mirror?.links;
  if (links === undefined) return undefined;
  const own = isPooled(upstream) ? upstream.pool.servers.map((server) => server.authority) : [];
  if (typeof route.host === "object") own.push(route.host.fixed);
  const prefix = normalise(route.match.value);
  const stripped = route.shaping.rewrite?.kind === "strip-prefix" ? prefix : "";
  const { scheme, authority } = request;
  return { fields: links.fields, hosts: links.hosts, own, scheme, authority, prefix, stripped };
}

export function withErrand(order: Order, exchange: Exchange, { elsewhere, rewritesLinks, proof }: Errand): Order {
  const follow = exchange.route.mirror?.follow ?? [];
  const linking = rewritesLinks ? linkingFor(exchange) : undefined;
  if (elsewhere !== undefined) order.target = elsewhere.path + splitTarget(order.client.target)[1];
  if (follow.length > 0 || linking !== undefined || proof !== undefined) {
    order.mirror = { follow, elsewhere: elsewhere?.host, linking, proof };
  }
  return order;
}
