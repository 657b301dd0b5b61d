// Joins the slices of an object, and fetches those that are missing.
import { OUTCOME, RETURNED } from "../fetcher/order";
import { partOrder, type Lookup } from "../front/orders";
import { openFill } from "../front/refresher";
import { field } from "../http/fields";
import { parseContentRange, type Span } from "../http/range";
import { sliceAt, versionOf } from "../policy/slices";
import { joinTags } from "../policy/tags";
import { headersOf, pathOf, readCacheFile, type CacheFile } from "../store/cache-file";
import { amend, discard } from "../store/object-index";
import { partOrFill, partSubject, publishedPart } from "../store/parts";
import type { Stored } from "../store/record";
import { touch } from "../store/touch";
import { pourFile, type Sink } from "../system/files";
import { replyContent, type Content } from "./content";

interface Sliced {
  lookup: Lookup;
  first: Stored;
  version: string | undefined;
}

/** `within` counts from the slice's own start. */
function pourStored(record: Stored, within: Span, sink: Sink): boolean {
  touch(record);
  return pourFile(pathOf(record), record.headSize + within.from, within.to - within.from, sink);
}

/** A long download can outlast the first slice, whose slot a later state of the file may have by then. */
const isInPlace = (first: Stored) => readCacheFile(pathOf(first))?.record.generation === first.generation;

function pourPart({ lookup, first, version }: Sliced, slice: Span, within: Span, sink: Sink): boolean {
  const { exchange, policy } = lookup;
  const subject = partSubject(lookup.subject, `slice ${slice.from}`);
  const { record, fill } = partOrFill(subject, first, policy.zone);
  if (fill === undefined) return record !== undefined && pourStored(record, within, sink);

  if (exchange.status === "HIT") [exchange.status, exchange.reason] = ["MISS", "slice-missing"];
  const reply = openFill(lookup, partOrder(lookup, subject, fill, first, version, slice));
  const outcome = reply && field(reply.headers, OUTCOME);
  const isSlice = reply?.status === 206 && !reply.headers.has(RETURNED);
  const isPoured = isSlice && replyContent(reply, outcome === undefined).pour(within, sink);
  reply?.socket.close();
  const tags = publishedPart(subject, fill)?.tags;
  // The file has changed. The next request starts afresh.
  if (outcome === "lost") discard(lookup.subject.key, first.generation);
  if (tags !== undefined && tags !== first.tags) {
    amend(lookup.subject.key, first.generation, (whole) => (whole.tags = joinTags(whole.tags, tags)));
  }
  return isPoured;
}

/** `file` is the slice that stands for the object. Undefined if it does not fit the route's slices. */
export function slicedContent(lookup: Lookup, first: Stored, file: CacheFile): Content | undefined {
  const headers = headersOf(file);
  const own = parseContentRange(headers);
  const size = lookup.policy.slice;
  if (own === undefined || size === undefined) return undefined;
  const sliced: Sliced = { lookup, first, version: versionOf(headers, own) };
  return {
    status: 200,
    headers,
    length: own.total,
    isUncut: true,
    pour(span, sink) {
      const end = math.min(span.to, own.total);
      for (let offset = span.from; offset < end; offset = sliceAt(offset, size).to) {
        const slice = sliceAt(offset, size);
        const within = { from: offset - slice.from, to: math.min(end, slice.to) - slice.from };
        let left = within.to - within.from;
        const counted: Sink = (bytes) => {
          left -= bytes.length;
          return sink(bytes);
        };
        const isFirst = slice.from === own.from && isInPlace(first);
        const isPoured = isFirst ? pourStored(first, within, counted) : pourPart(sliced, slice, within, counted);
        // A slice that is shorter than it says would shift all that follows.
        if (!isPoured || left !== 0) return false;
      }
      return true;
    },
  };
}
