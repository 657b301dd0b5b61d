import type { Via } from "../cluster/call";
import type { Failure } from "../protocol/reasons";
import { Parking } from "../system/parking";
import type { Dial } from "../upstream/dial";
import type { Order } from "./order";
import type { Previous } from "./validation";

/** What the fetcher knows of one request, from phase to phase. */
export interface Fetch {
  order: Order;
  requested: number;
  /** Absent when the answer comes from a local file. */
  dial?: Dial;
  /** Whether nginx's proxy module reads the response. */
  proxied?: boolean;
  /** Set when the response is Larder's own, for want of the origin's. */
  failure?: Failure;
  /** The copy whose validators were sent. */
  validating?: Previous;
  judged?: boolean;
  /** Present when another node is asked; then also what that says of its response. */
  via?: Via;
  reply?: string;
}

export const fetches = new Parking<Fetch>("fetch");
