// An origin's side of range requests, and a look at what the cache has on disk.
import { randomBytes } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import type { OutgoingHttpHeaders } from "node:http";
import { join } from "node:path";
import type { Larder, Origin, OriginRequest } from "../harness/index.js";

export interface File {
  bytes: Buffer;
  headers: OutgoingHttpHeaders;
}

export const longAgo = "Wed, 01 Jan 2020 00:00:00 GMT";

/** Random bytes, with an ETag of their own. */
export function newFile(length: number, headers: OutgoingHttpHeaders = {}): File {
  const etag = `"${randomBytes(4).toString("hex")}"`;
  return { bytes: randomBytes(length), headers: { etag, "content-type": "video/mp4", ...headers } };
}

/** Answers as a file server does. */
export function sendFile({ bytes, headers }: File, request: OriginRequest) {
  if (headers.etag !== undefined && request.headers["if-none-match"] === headers.etag) return { status: 304, headers };
  const range = /^bytes=(\d+)-(\d*)$/.exec(request.headers.range ?? "");
  if (range === null) return { headers, body: bytes };
  const [first, last] = [Number(range[1]), Math.min(Number(range[2] || Infinity), bytes.length - 1)];
  if (first > last) return { status: 416, headers: { "content-range": `bytes */${bytes.length}` } };
  const sent = { ...headers, "content-range": `bytes ${first}-${last}/${bytes.length}` };
  return { status: 206, headers: sent, body: bytes.subarray(first, last + 1) };
}

/** The numbers of the 1k slices that the origin has been asked for since the last call; "whole" for no range. */
export function takeSlices({ requests }: Origin): (number | "whole")[] {
  return requests.splice(0).map(({ headers }) => (headers.range ? parseInt(headers.range.slice(6)) / 1024 : "whole"));
}

/** The names of the cache files that belong to a host. */
export function filesOf(larder: Larder, host: string): string[] {
  const objects = join(larder.dataDir, "cache", "default", "objects");
  const names = readdirSync(objects, { recursive: true, encoding: "utf8" }).filter((name) => /\w{32}$/.test(name));
  return names.sort().filter((name) => {
    try {
      return readFileSync(join(objects, name), "latin1").includes(`"${host}"`);
    } catch {
      // A sweep has just deleted it.
      return false;
    }
  });
}
