// Gzip. The cache keeps what the origin sent, and beside it a gzipped copy once a hit has asked for one. What is not
// a hit is gzipped on its way, by nginx.
import { acceptsGzip } from "../http/content-coding";
import { contains, field, hasPrefix } from "../http/fields";
import type { Coding } from "../policy/compression";
import { partOrFill, partSubject, publishedPart } from "../store/parts";
import type { Stored } from "../store/record";
import { touch } from "../store/touch";
import type { Exchange } from "./exchange";
import { partOrder, type Lookup } from "./orders";
import { runFill } from "./refresher";
import { sent } from "./response";

/** A hit waits while its copy is made, which takes about a second at this size. */
const MAX_BYTES = 32 * 1024 * 1024;

export function isWorthGzipping({ route }: Exchange, coding: Coding | undefined, length: number | undefined): boolean {
  const minSize = route.compression?.minSize;
  if (coding !== "plain" || minSize === undefined) return false;
  return length === undefined || (length >= minSize && length <= MAX_BYTES);
}

/**
 * A range counts the plain bytes, whoever asks. But only a strong ETag shows that those are what a client has the
 * beginning of: one that resumes by a date may have had gzip, and gets the whole again.
 */
export function wantsGzip({ acceptEncoding, request }: Exchange): boolean {
  if (!acceptsGzip(acceptEncoding)) return false;
  return !request.headers.has("range") || !hasPrefix(field(request.headers, "if-range") ?? '"', '"');
}

/** The gzipped copy of `record`, if this client is to get one and it can be stored. */
export function gzippedCopy(lookup: Lookup, record: Stored): Stored | undefined {
  const { exchange } = lookup;
  if (!isWorthGzipping(exchange, record.coding, record.fileSize - record.headSize) || !wantsGzip(exchange)) {
    return undefined;
  }
  touch(record);
  const subject = partSubject(lookup.subject, "gzip");
  const { record: copy, fill } = partOrFill(subject, record, lookup.policy.zone);
  if (fill === undefined) return copy;
  runFill(lookup, partOrder(lookup, subject, fill, record));
  return publishedPart(subject, fill);
}

/**
 * nginx's gzip and gunzip filters run after ours, and go by the request's `Accept-Encoding`. So that is how they are
 * told whether the client is to get gzip.
 */
export function steerFilters(gzip: boolean): void {
  ngx.req.set_header("Accept-Encoding", gzip ? "gzip" : undefined);
}

export function varyingByCoding(vary: string | undefined): string {
  if (vary === undefined) return "Accept-Encoding";
  return vary === "*" || contains(string.lower(vary), "accept-encoding") ? vary : `${vary}, Accept-Encoding`;
}

/** Sets `Vary` and `ETag`, and says whether the client is to get gzip. `coding` and `length` are those of the origin's bytes. */
export function negotiateCoding(exchange: Exchange, coding: Coding | undefined, length: number | undefined): boolean {
  if (coding === undefined) return ngx.header["Content-Encoding"] !== undefined;
  if (exchange.request.isInclude === true || (coding === "plain" && !isWorthGzipping(exchange, coding, length)))
    return false;
  ngx.header.Vary = varyingByCoding(sent("vary"));
  const gzip = coding === "gzip" ? acceptsGzip(exchange.acceptEncoding) : wantsGzip(exchange);
  if (gzip && coding === "plain" && exchange.request.headers.has("range")) ngx.req.set_header("Range", undefined);
  // The filters do this too, but not for a 304.
  const etag = gzip === (coding === "gzip") ? undefined : sent("etag");
  if (etag !== undefined && string.sub(etag, 1, 1) === '"') ngx.header.ETag = `W/${etag}`;
  return gzip;
}
