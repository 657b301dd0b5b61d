// What the control plane and a node's admin listener say to each other, as JSON. Every request but the health checks
// carries the node token. Errors are problem details.
//
//   GET  /healthz, /readyz
//   GET  /v1/state                                 -> NodeState
//   PUT  /v1/rules?replaces=DIGEST  Manifest       -> NodeState, with `lacks` if shards must be sent first; 409 when
//                                                     the node holds another digest ("" for none); 422 when it cannot
//                                                     follow the rules
//   PUT  /v1/shards?digest=DIGEST   Shard          -> {}
//   PUT  /v1/roster                 Roster         -> NodeState
//   POST /v1/purges                 PurgeBatch     -> NodeState; 409 when the node's cursor is not `after`
//   POST /v1/reset                  { cursor }     -> NodeState; drops all that is cached, and takes the cursor
//   POST /v1/synced                                -> NodeState; tells the node that it lacks nothing
//   POST /v1/outbox                 { receipt? }   -> Parcel, as soon as there is anything in it, or empty after 10 s
//   GET  /v1/health?upstream=ID                    -> { servers: ServerHealth[] }; 404 unless that is a pool
//   POST /v1/explain                see explain.ts; for metrics, see report.ts
//
// What nodes say to each other is in cluster/call.ts.
import type { Server } from "./upstreams.js";

/** A place in the purge log. The stamp is random for each entry (for entry 0, each database), so a fork is noticed. */
export interface Cursor {
  id: number;
  stamp: string;
}

export interface NodeState {
  name: string;
  version: string;
  ready: boolean;
  /** Whether the control plane has said, within the last 15 s, that the node lacks nothing. */
  synced: boolean;
  /** Absent until the node has rules. */
  rules?: { revision: number; digest: string };
  /** Absent on a new node, and on one that lost its state. Such a node needs a reset. */
  cursor?: Cursor;
  zones: string[];
  /** The names of the CAs that upstreams can be verified against, `system` among them. */
  cas: string[];
  /** The folders that routes may serve from. Absent when there is none. */
  folders?: string[];
  /** The data folder. No rule may name a file or a socket in it. */
  privateFolder: string;
  /** The most bytes that a request's body may have. */
  maxUpload: number;
  /** Whether the index is being rebuilt from the cache files. */
  rebuilding: boolean;
  /** Purges on the traffic port that were refused since the node started. */
  refusedPurges: number;
  /** The digest of its roster. */
  roster?: string;
  /** The bytes of purges that began at this node, and that no control plane has taken yet. */
  outbox: number;
  /** Whether it bypasses its cache, having been out of touch for too long. */
  bypassing: boolean;
  /** Only in the answer to a manifest: the shards without which the node cannot take it. */
  lacks?: string[];
}

export interface Member {
  name: string;
  /** Its admin listener. */
  server: Server;
  isSecure: boolean;
}

/** What a node knows of the others. */
export interface Roster {
  digest: string;
  /** Every registered node. */
  names: string[];
  /** Those that are in sync, are not drained, and have an address that other nodes can use. */
  members: Member[];
  draining: string[];
  /** SHA-256 of the admin token, in hex, for purges at a node that holds only the node token. */
  tokenDigest: string;
  /** The named tokens that may purge, each with its SHA-256 in hex. */
  purgeTokens?: { name: string; digest: string }[];
}

/** URLs and prefixes are full `http(s)://` URLs with a lower-case ASCII host, and path and query as the user wrote them. */
export interface Purge {
  urls?: string[];
  prefixes?: string[];
  tags?: string[];
  /** Lower-case ASCII names without a port. */
  hosts?: string[];
  routes?: string[];
  /** 64 lower-case hex digits each. */
  keys?: string[];
  all?: boolean;
  soft?: boolean;
  /** The routes to whose objects the prefixes and tags are confined. Absent: all. */
  within?: string[];
  /** Whether writes through a node caused it. */
  write?: boolean;
  /**
   * For one that began at a node: the run of that node, which has applied it already. Its tags may be any bytes, so
   * they have `%` and all but printable ASCII escaped as in a URL.
   */
  run?: string;
}

export interface PurgeBatch {
  after: Cursor;
  /** The cursor of the last of `purges`. */
  cursor: Cursor;
  purges: Purge[];
  /** That of each purge. */
  stamps: string[];
}

export interface OutboxEntry {
  purge: Purge;
  /** The client's. */
  address: string;
  /** The name of the client's token, if it had one. */
  token?: string;
  /** Where it ends in the outbox. Within a run, positions only rise. */
  position: number;
}

/** The oldest entries of a node's outbox. */
export interface Parcel {
  name: string;
  run: string;
  /** Absent when there is none. */
  entries?: OutboxEntry[];
  /** The node's clock, if the parcel holds all that there is. */
  clock?: number;
}

/** Says that the entries up to `position` are in the purge log, and that the node's own cursor has passed them. */
export interface Receipt extends Pick<Parcel, "run" | "clock"> {
  position: number;
  /** The nodes that have not confirmed them. Absent for writes, for which nobody waits. */
  pending?: string[];
}
