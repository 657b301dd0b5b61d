// The API's answers as they arrive in JSON. Only types are imported, so none of the server is bundled.
import type { Purge } from "../../../lua-src/protocol/push.js";
import type { ServerHealth } from "../../../lua-src/protocol/upstreams.js";
import type { Stats } from "../../api/stats.js";
import type { Revision as StoredRevision } from "../../store/revisions.js";

export type { Explained } from "../../api/explain.js";
export type { Advice } from "../../api/reasons.js";
export type { Counts, Stats } from "../../api/stats.js";
export type { WrittenRoute as Route } from "../../rules/route.js";
export type { WrittenUpstream as Upstream } from "../../rules/upstreams/upstream.js";
export type { Holder as Identity, Scope } from "../../store/named-tokens.js";

export type NodeStats = Stats["nodes"][number];
export type Usage = Stats["zones"][number];
export type Revision = Omit<StoredRevision, "createdAt"> & { createdAt: string };

export interface PoolHealth {
  node: string;
  fault: string | null;
  servers: { url: string; state: ServerHealth["state"]; lastCheck: string | null }[];
}

export interface EdgeNode {
  name: string;
  reachable: boolean;
  ready: boolean;
  synced: boolean;
  rebuilding: boolean;
  draining: boolean;
  bypassing: boolean;
  fault: string | null;
  lastSeen: string | null;
  revision: number | null;
  version: string | null;
}

export interface Change {
  collection: string;
  id: string;
  before?: object;
  after?: object;
}

export interface Receipt {
  id: number;
  confirmed: string[];
  pending: string[];
}

export interface LoggedPurge extends Receipt, Purge {
  createdAt: string;
  author: string;
}
