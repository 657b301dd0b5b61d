// Origins' answers that let a test reach a stale copy without waiting for the clock.
import type { OutgoingHttpHeaders } from "node:http";

/** A response that has been stale for `seconds` when it arrives. */
export const staleBy = (seconds: number, body: string, directives = "", headers: OutgoingHttpHeaders = {}) => ({
  headers: { "cache-control": `max-age=100${directives && `, ${directives}`}`, age: String(100 + seconds), ...headers },
  body,
});

export const fresh = (body: string, headers: OutgoingHttpHeaders = {}) => ({
  headers: { "cache-control": "max-age=600", ...headers },
  body,
});
