// What the front and the fetcher say to each other, in private headers. An order holds all that the fetcher needs of
// the rules, so a request keeps its revision even when another worker fetches for it.
import type { Circumstances } from "../policy/storability";
import type { Failure, NotStored } from "../protocol/reasons";
import type { Route } from "../protocol/rules";
import type { Fill } from "../store/fill";
import type { Subject } from "../store/marks";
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
  /** For a health check: the URL of the one server to ask. */
  only?: string;
}

/** With these the fetcher sends the request to the front's `@again`, instead of answering it. */
export type Return =
  /** The origin confirmed the previous copy. */
  | "revalidated"
  /** The origin failed, and the previous copy may stand in. */
  | "stale"
  /** The file that was to be served, or confirmed, is gone or unfit. */
  | "lost"
  /** The pool's rules have another server tried. `Larder-Attempts` says which have been. */
  | "retry";

/** The value of `Larder-Outcome`. A response that is being stored has none. */
export type Outcome = Return | NotStored | Failure;

export const OUTCOME = "larder-outcome";
export const ATTEMPTS = "larder-attempts";
