// Slices. The first that is fetched of an object is stored under the object's own key, and stands for the whole:
// it has the headers, the freshness and the tags. The others are its parts, and go when it goes.
import { field } from "../http/fields";
import { parseContentRange, parseRange, type Span } from "../http/range";
import { framed } from "../system/digest";

/** Lua prints 14 digits of a number. */
const MAX_OFFSET = 2 ** 46;

/** The status of the object that a slice stands for. */
export function wholeStatus(status: number): number {
  return status === 206 ? 200 : status;
}

export function sliceAt(offset: number, size: number): Span {
  const from = offset - (offset % size);
  return { from, to: from + size };
}

/** The slice to begin with. A suffix cannot be placed before the length is known. */
export function firstSlice(request: HeaderMap, size: number): Span {
  const [first = 0] = parseRange(field(request, "range"));
  return sliceAt(first < MAX_OFFSET ? first : 0, size);
}

/**
 * What all slices of one state of a file have in common. Undefined if the response is not the slice that was asked
 * for, or has nothing by which a change could be told.
 */
export function versionOf(headers: HeaderMap, asked: Span): string | undefined {
  const sent = parseContentRange(headers);
  if (sent?.from !== asked.from || sent.to !== math.min(asked.to, sent.total)) return undefined;
  const [etag, modified] = [field(headers, "etag"), field(headers, "last-modified")];
  if (etag === undefined && modified === undefined) return undefined;
  return framed(etag) + framed(modified) + framed(field(headers, "content-encoding")) + tostring(sent.total);
}
