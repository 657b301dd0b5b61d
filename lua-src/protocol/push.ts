// What the control plane and a node's admin listener say to each other, as JSON. Every request but the health checks
// carries the token. Errors are problem details.
//
//   GET  /healthz, /readyz
//   GET  /v1/state                                 -> NodeState
//   PUT  /v1/rules?replaces=DIGEST  Rules          -> NodeState; 409 when the node holds another digest ("" for none)
//   POST /v1/purges                 PurgeBatch     -> NodeState; 409 when the node's cursor is not `after`
//   POST /v1/reset                  { cursor }     -> NodeState; drops all that is cached, and takes the cursor
//   POST /v1/synced                                -> NodeState; tells the node that it lacks nothing
//   GET  /v1/health?upstream=ID                    -> { servers: ServerHealth[] }; 404 unless that is a pool
//   POST /v1/explain                ExplainRequest -> Explanation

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
}

export interface PurgeBatch {
  after: Cursor;
  /** The cursor of the last of `purges`. */
  cursor: Cursor;
  purges: Purge[];
}

export interface ExplainRequest {
  /** In the form that `Purge` takes. */
  url: string;
  method: string;
  /** Lower-case names; a list stands for repeated lines. */
  headers: Record<string, string | string[]>;
  body?: string;
}

export interface StoredSummary {
  status: number;
  age: number;
  /** Seconds until it is stale; negative after that. */
  ttl: number;
  bytes: number;
}

export interface Explanation {
  revision: number;
  /** Absent when no route matches. */
  route?: string;
  /** Absent when the request would not use the cache. */
  key?: string;
  decision: "hit" | "stale" | "miss" | "bypass" | "refuse";
  /** Never empty. */
  reasons: string[];
  stored?: StoredSummary;
}
