// What nodes say to each other. A call is the request as the origin would get it, sent to the other node's admin
// listener with all that the first node decided. The called node answers from its cache or the origin, and calls no one.
import type { Errand } from "../mirror/errand";
import type { NotStored, CacheStatus, Reason } from "../protocol/reasons";
import type { Cursor, Member } from "../protocol/push";
import type { Subject } from "../store/marks";

export const PEER_PATH = "/v1/peer";
export const CALL = "larder-call";
export const REPLY = "larder-reply";
/** Only the fetcher adds it, and only the admin listener reads it, so it is in no order and reaches no origin. */
export const SECRET = "larder-secret";

export interface Call {
  format: 1;
  /** The name of the node that it is meant for. */
  to: string;
  /** Whether the caller is to store the answer, as a tier does. Else it passes it on. */
  fills: boolean;
  /** The called node must have applied every purge up to here, or its copy could undo one. */
  cursor: Cursor;
  revision: number;
  /** The policy's, which holds the route's id and all that decides who may see an entry. */
  fingerprint: string;
  /** 0 for the route's own policy, else the place of one of its rules, from 1. */
  policy: number;
  /** In base64, with the auth, segment and body parts in it. */
  key: string;
  url: string;
  address: string;
  acceptEncoding?: string;
  segment?: string;
  refresh: boolean;
  readOnly?: boolean;
  /** With commas between them. */
  unjudged?: string;
  errand?: Errand;
}

/** The terms on which the called node stores the response. They stand in for a second judgement of its headers. */
export interface Grant {
  status: number;
  /** In place of a time, as clocks differ. */
  age: number;
  lifetime: number;
  staleWhileRevalidate: number;
  staleIfError: number;
  shareable: boolean;
  /** These two have commas between their names. */
  vary: string;
  omit: string;
  /** Packed, in base64. */
  tags: string;
  /** The origin's fields that decide freshness and that clients do not get. */
  aside: Record<string, string | undefined>;
}

/** A response without one is no answer to the call, and the caller goes elsewhere. */
export interface Reply {
  status: CacheStatus;
  reason: Reason;
  /** Absent when the response is not a stored one. */
  grant?: Grant;
  /** Why the caller must not store it, if it must not. */
  refusal?: NotStored;
}

/** The part of an order that sends the fetcher to another node. */
export interface Via {
  member: Member;
  call: Call;
  /** For a copy whose tags may turn out to be covered by a purge that is still in the outbox. */
  unsent?: { since: number; subject: Subject };
}
