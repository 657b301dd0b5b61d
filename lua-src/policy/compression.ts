// Which responses may be sent in another coding than the origin's.
import { contains, field, mediaType } from "../http/fields";
import type { Compression } from "../protocol/delivery";
import { fitsAnyGlob } from "../routing/patterns";

/** How a text is coded. Whatever has none of these goes out exactly as it came. */
export type Coding = "plain" | "gzip";

export function codingOf(compression: Compression | undefined, status: number, headers: HeaderMap): Coding | undefined {
  const type = mediaType(field(headers, "content-type"));
  if (compression === undefined || type === "text/event-stream" || !fitsAnyGlob(type, compression.types)) {
    return undefined;
  }
  if (contains(string.lower(field(headers, "cache-control") ?? ""), "no-transform")) return undefined;
  const encoding = field(headers, "content-encoding");
  if (encoding === undefined) return status === 200 ? "plain" : undefined;
  return string.lower(encoding) === "gzip" && status !== 206 ? "gzip" : undefined;
}
