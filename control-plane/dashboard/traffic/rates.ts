// From the nodes' running totals to what happened between two readings.
import type { Counts, Stats } from "../api/shapes.js";

export interface Reading {
  /** In seconds, by the control plane's clock. */
  at: number;
  total: Counts;
  bounds: number[];
  /** Totals can be compared only while they come from the same runs of the same nodes. */
  sources: string;
}

export interface Rates {
  requests: number;
  cachedRequests: number;
  bytes: number;
  cachedBytes: number;
  hitRatio: number | null;
  /** The time within which this share of the requests were answered. */
  latency: (share: number) => number | null;
}

export function readingOf({ at, total, bounds, nodes }: Stats): Reading {
  const sources = JSON.stringify(
    nodes.filter(({ fault }) => fault === null).map((node) => [node.name, node.startedAt]),
  );
  return { at: Date.parse(at) / 1000, total, bounds, sources };
}

/** Interpolated within its bucket, as Prometheus does. Past the highest bound, that bound. */
export function quantile(buckets: number[], bounds: number[], share: number): number | null {
  let rank = buckets.reduce((sum, size) => sum + size, 0) * share;
  for (const [index, size] of buckets.entries()) {
    if (size > 0 && rank <= size) {
      const lower = bounds[index - 1] ?? 0;
      return lower + ((bounds[index] ?? lower) - lower) * (rank / size);
    }
    rank -= size;
  }
  return null;
}

function ratesBetween(first: Reading, last: Reading): Rates {
  const perSecond = (read: (counts: Counts) => number) =>
    Math.max(0, read(last.total) - read(first.total)) / (last.at - first.at);
  const requests = perSecond((counts) => counts.requests);
  const cachedRequests = perSecond(({ cached }) => cached.requests);
  const buckets = last.total.latencies.map((_, index) => perSecond(({ latencies }) => latencies[index] ?? 0));
  return {
    requests,
    cachedRequests,
    bytes: perSecond(({ bytes }) => bytes),
    cachedBytes: perSecond(({ cached }) => cached.bytes),
    hitRatio: requests > 0 ? cachedRequests / requests : null,
    latency: (share) => quantile(buckets, last.bounds, share),
  };
}

/** The rates over about `seconds` up to a reading, or none if no earlier reading can be compared with it. */
export function ratesAt(readings: Reading[], index: number, seconds: number): Rates | undefined {
  const last = readings[index];
  if (!last) return undefined;
  let first = last;
  for (let earlier = index - 1; last.at - first.at < seconds; earlier--) {
    const reading = readings[earlier];
    if (reading?.sources !== last.sources) break;
    first = reading;
  }
  return first.at < last.at ? ratesBetween(first, last) : undefined;
}
