// What the front and the fetcher say to each other, in private headers. An order holds all that the fetcher needs of
// the rules, so a request keeps its revision even when another worker fetches for it.
import type { Circumstances } from "../policy/storability";
import type { Failure, NotStored } from "../protocol/reasons";
import type { Endpoint, Route } from "../protocol/rules";
import type { Fill } from "../store/fill";
import type { Subject } from "../store/marks";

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
  endpoint: Endpoint;
  timeouts: Route["timeouts"];
  /** The `Host` to send. */
  host: string;
  target: string;
  /** Absent for a call to an auth or segment service, whose reply is passed back unjudged. */
  store?: FillOrder;
}

/** With these the fetcher sends the request to the front's `@again`, instead of answering it. */
export type Return =
  /** The origin confirmed the previous copy. */
  | "revalidated"
  /** The origin failed, and the previous copy may stand in. */
  | "stale"
  /** The file that was to be served, or confirmed, is gone or unfit. */
  | "lost";

/** The value of `Larder-Outcome`. A response that is being stored has none. */
export type Outcome = Return | NotStored | Failure;

export const OUTCOME = "larder-outcome";
