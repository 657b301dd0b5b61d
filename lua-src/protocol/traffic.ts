// What a node has counted since nginx started. It is part of its report.
import type { CacheStatus, Reason } from "./reasons.js";

export interface Series {
  /** "" for requests that no route took. */
  route: string;
  status: CacheStatus;
  reason: Reason;
  requests: number;
  /** Of bodies, as sent. */
  bytes: number;
  seconds: number;
  /** How many took longer than the bound before and no longer than the bound of the same place. The rest took longer. */
  latencies: number[];
}

export interface Traffic {
  /** In seconds. */
  bounds: number[];
  /** Absent when there is none. Once there are very many, further routes are counted together as `*`. */
  series?: Series[];
  /** The memory tier, over all workers. */
  memory: { bytes: number; capacity: number; hits: number };
}

/** The answer to `POST /v1/busy`: all workers if any has a request under way, and else none. */
export interface BusyWorkers {
  pids?: number[];
}
