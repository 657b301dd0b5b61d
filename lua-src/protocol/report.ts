// What a node says of itself on its admin listener. Lua has one value for an empty list and an empty object, so a list
// that would be empty is absent.
//
//   GET /v1/report   -> Report
//   GET /v1/metrics  -> { families: Family[] }
//   GET /metrics     -> the same families as text; no token
import type { Traffic } from "./traffic.js";
import type { ServerHealth } from "./upstreams.js";

/** In bytes. */
export interface Usage {
  name: string;
  used: number;
  size: number;
}

export interface PoolServer extends Pick<ServerHealth, "url" | "state"> {
  upstream: string;
}

export interface Report extends Traffic {
  /** When the counters began, in seconds since 1970. */
  startedAt: number;
  /** Larder measures these and writes them to `zones.json` beside nginx.conf, as a worker must not wait on the disk. */
  zones?: Usage[];
  dicts: Usage[];
  /** Of the upstreams that have an id. */
  servers?: PoolServer[];
}

/** One metric in Prometheus's text format. The samples of several nodes can follow one head. */
export interface Family {
  /** The HELP and TYPE lines. */
  head: string;
  samples: string;
}
