// Makes the front store a response, by the headers that the fetcher adds.
import { field, formatLines } from "../http/fields";
import { variantKey } from "../http/vary";
import { codingOf } from "../policy/compression";
import { COOKIE_FIELDS, type Terms } from "../policy/storability";
import { nameTags } from "../policy/tags";
import type { NotStored } from "../protocol/reasons";
import { entryHeader, MAX_HEAD, metaHeader } from "../store/cache-file";
import { hasRoom } from "../store/disks";
import { announce } from "../store/fill";
import { expectedSize, forgetUncacheable } from "../store/hints";
import type { Stored } from "../store/record";
import { removeFields } from "../upstream/scrub";
import type { FillOrder } from "./order";
import { asideName, KEPT_ASIDE } from "./validation";

/** The index decides when a file is stale, so for nginx it never is. */
const TEN_YEARS = 315360000;
/** Others do not wait for a body larger than this. */
const LARGE_BYTES = 16 * 1024 * 1024;
/** For nginx's own header, the key, the status line and the small private headers. */
const HEAD_RESERVE = 1024;

function recordFor({ fill, part, compression }: FillOrder, terms: Terms, headers: HeaderMap, now: number): Stored {
  const { born, lifetime, staleWhileRevalidate, staleIfError } = terms.freshness;
  return {
    generation: fill.generation,
    slot: fill.slot,
    disk: fill.disk,
    clock: fill.clock,
    received: now,
    born,
    lifetime,
    staleWhileRevalidate,
    staleIfError,
    status: ngx.status,
    // Known once the file is whole.
    fileSize: 0,
    headSize: 0,
    shareable: terms.shareable,
    softPurged: false,
    omits: terms.omit.length > 0,
    coding: ngx.status === 206 ? undefined : codingOf(compression, ngx.status, headers),
    source: part?.place.generation ?? 0,
    tags: terms.tags,
    updates: "",
  };
}

/** `headers` are the origin's; those that go no further have been removed from the response. Gives the reason if not. */
export function store(order: FillOrder, terms: Terms, headers: HeaderMap, now: number): NotStored | undefined {
  const { fill, subject, graphql, part } = order;
  // A part's key is made from that of its variant.
  const vary = part === undefined ? terms.vary : [];
  const length = tonumber(field(headers, "content-length")) ?? expectedSize(fill.key);
  if (!hasRoom(fill.disk, length)) return "disk-full";

  const plainKey = part === undefined ? subject.primary : subject.key;
  const key = vary.length === 0 ? plainKey : variantKey(subject.primary, vary, ngx.req.get_headers(0));
  const record = recordFor(order, terms, headers, now);
  const tagNames = terms.tags === "" ? undefined : nameTags(headers, order.policy.tags);
  const meta = metaHeader({ subject: { ...subject, key }, vary, graphql, whole: part?.key, tagNames, record });
  if (meta.length + formatLines(ngx.resp.get_headers(0)).length + HEAD_RESERVE > MAX_HEAD) return "headers-too-large";

  removeFields(COOKIE_FIELDS);
  for (const name of KEPT_ASIDE) ngx.header[asideName(name)] = headers.get(name);
  if (terms.omit.length > 0) ngx.header["Larder-Omit"] = table.concat(terms.omit, ",");
  ngx.header["Larder-Entry"] = entryHeader(fill.generation);
  ngx.header["Larder-Meta"] = meta;
  ngx.header["X-Accel-Expires"] = TEN_YEARS;
  announce({ ...fill, storingSince: now, large: length > LARGE_BYTES, isSlice: ngx.status === 206 });
  // Whether a GraphQL reply is kept is known only at its end.
  if (!graphql) forgetUncacheable(fill.key);
  return undefined;
}
