// What the front and the fetcher say to each other, in private headers. An order holds all that the fetcher needs of
// the rules, so a request keeps its revision even when another worker fetches for it.
import type { Via } from "../cluster/call";
import type { Span } from "../http/range";
import type { MirrorOrder } from "../mirror/errand";
import type { Circumstances } from "../policy/storability";
import type { OtherHost } from "../protocol/mirror";
import type { Failure, NotStored } from "../protocol/reasons";
import type { Route } from "../protocol/rules";
import type { Fill } from "../store/fill";
import type { Subject } from "../store/marks";
import type { Place } from "../store/record";
import { pack, unpack } from "../system/packing";
import type { Attempts } from "../upstream/dial";

export interface FillOrder extends Circumstances {
  fill: Fill;
  subject: Subject;
  /** Whether to ask conditionally, with the validators of the previous copy. */
  validates: boolean;
  /** Nobody waits for the answer, so any failure leaves the previous copy in place. */
  background: boolean;
  /** A `refresh` condition held, so the previous copy must not outlast the answer. */
  forced: boolean;
  /** The client's own range and conditions, for a key that is expected to be uncacheable. */
  passOn?: Record<string, string>;
  /** The slice to ask for. */
  span?: Span;
  part?: Part;
}

/** What a part belongs to. Without a `span` in its order, the part is the gzipped copy. */
export interface Part {
  /** In hex. */
  key: string;
  place: Place;
  /** What a slice must have in common with the first. */
  version?: string;
}

export interface Order {
  /** The upstream's digest. */
  upstream: string;
  timeouts: Route["timeouts"];
  /** The `Host` to send. Absent: each server's own name. */
  host?: string;
  target: string;
  /** The request as the client made it, but for query arguments that the origin must not see. */
  client: { address: string; scheme: string; authority: string; target: string };
  /** Absent for a response that is passed back unjudged. */
  store?: FillOrder;
  /** Where the request is sent back to be tried on another server. Absent if it cannot be sent twice. */
  retryAt?: "@again" | "@relay";
  attempts?: Attempts;
  /** Another node to ask, in place of the upstream. */
  via?: Via;
  /** Present when redirects are followed, links rewritten or a digest checked. */
  mirror?: MirrorOrder;
  /** A host to ask in place of the upstream. */
  elsewhere?: OtherHost;
  /** For a health check: the URL of the one server to ask. */
  only?: string;
  /** For `explain` and errands, which have the response judged elsewhere and so need what nginx would hide. */
  isProbe?: boolean;
}

/** With these the fetcher sends the request to the front's `@again`, instead of answering it. */
export type Return =
  /** The origin confirmed the previous copy. */
  | "revalidated"
  /** The origin failed, and the previous copy may stand in. */
  | "stale"
  /** The file that was to be served, or confirmed, is gone or unfit. */
  | "lost"
  /** A GET over HTTP/2 turned out to have a body, which no header had announced and the key does not hold. */
  | "unexpected-body"
  /** The origin's answer to a request for a slice is of no use as one. */
  | "unsliceable"
  /** The pool's rules have another server tried. `Larder-Attempts` says which have been. */
  | "retry";

/** The value of `Larder-Outcome`. A response that is being stored has none. */
export type Outcome = Return | NotStored | Failure;

export const OUTCOME = "larder-outcome";
/** The refresher's word that the fetcher sent a request back, or failed on it. */
export const RETURNED = "larder-returned";
export const ATTEMPTS = "larder-attempts";

/** The value of `Larder-Order`. */
export function writeOrder(order: Order): string {
  return ngx.encode_base64(pack(order));
}

export function readOrder(header: string | undefined): Order | undefined {
  return unpack<Order>(header === undefined ? undefined : ngx.decode_base64(header));
}
