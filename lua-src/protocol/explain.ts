// `POST /v1/explain` on a node's admin listener. A list that would be empty is absent.
import type { Match } from "./rules.js";

export interface ExplainRequest {
  /** In the form that `Purge` takes. */
  url: string;
  method: string;
  /** Lower-case names; a list stands for repeated lines. */
  headers: Record<string, string | string[]>;
  body?: string;
  /** The client's. Without it, `allow` and `deny` are not applied. */
  address?: string;
  probe?: boolean;
}

export interface Contender {
  route: string;
  match: Omit<Match, "hosts">;
  /** The most specific of the route's hosts that fits. Absent: it takes any host. */
  host?: string;
}

export interface KeyPart {
  name: string;
  /** Absent when the request lacks it. */
  value?: string;
}

export interface IdentityStep {
  step: "auth" | "segment";
  outcome: string;
  /** Whether the answer was one that the node had kept. */
  remembered: boolean;
}

/** What `follow`, `links` and `publication` do with the request. Hosts are written as URLs. */
export interface Mirroring {
  /** Asked in place of the upstream. */
  host?: string;
  follow?: string[];
  rewritesLinks: boolean;
  isManifest: boolean;
}

export interface Retirement {
  kind: "url" | "prefix" | "tag" | "host" | "route" | "key" | "all";
  name?: string;
  soft: boolean;
}

export interface StoredSummary {
  status: number;
  age: number;
  /** Seconds until it is stale; negative after that. */
  ttl: number;
  bytes: number;
  /** A file keeps the names of as many tags as fit a kilobyte. */
  tags?: string[];
  tagCount: number;
  vary?: string[];
  purge?: Retirement;
}

export interface Probe {
  /** Absent when the origin gave no answer. */
  status?: number;
  /** Why the response would not be stored. */
  reason?: string;
  /** For how long it would be fresh. */
  ttl?: number;
  /** Those that bear on caching. */
  headers: Record<string, string>;
}

export interface Explanation {
  revision: number;
  /** Absent when no route matches. */
  route?: string;
  /** The route that won, and then others that match. */
  contenders?: Contender[];
  /** The place in `cache.rules` of the rule that held. */
  rule?: number;
  /** Absent when the request would not use the cache. */
  key?: string;
  /** On a sharded route: the other node that has the key. */
  owner?: string;
  keyParts?: KeyPart[];
  steps?: IdentityStep[];
  mirror?: Mirroring;
  decision: "hit" | "stale" | "miss" | "bypass" | "refuse";
  /** Never empty. */
  reasons: string[];
  stored?: StoredSummary;
  probe?: Probe;
}
