// Counts the questions to auth and segment services. An answer that was remembered is no call, and costs nothing here.
import { counters } from "../system/dicts";

export const SERVICES = ["auth", "segment"] as const;
export const RESULTS = ["2xx", "3xx", "4xx", "5xx", "none"] as const;
export type ServiceKind = (typeof SERVICES)[number];

export function countCall(service: ServiceKind, status: number | undefined, seconds: number): void {
  const result = RESULTS[math.floor((status ?? 0) / 100) - 2] ?? "none";
  counters.incr(`calls:${service}:${result}`, 1, 0);
  counters.incr(`call-seconds:${service}`, math.max(0, seconds), 0);
}

export function callsOf(service: ServiceKind, result: (typeof RESULTS)[number]): number {
  return counters.get(`calls:${service}:${result}`) ?? 0;
}

export function callSecondsOf(service: ServiceKind): number {
  return counters.get(`call-seconds:${service}`) ?? 0;
}
