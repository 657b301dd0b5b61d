// Whether a response may be stored (RFC 9111 section 3), and on what terms.
import { governingControl, uncachedFields, type Directives } from "../http/cache-control";
import { field, mediaType } from "../http/fields";
import { selectingFields } from "../http/vary";
import type { Compression } from "../protocol/delivery";
import type { NotStored } from "../protocol/reasons";
import type { StorePolicy } from "../protocol/rules";
import { assessFreshness, routeTtl, timeToLive, type Freshness, type Timing } from "./freshness";
import { packTags } from "./tags";

/** What is known of the request that a response answers. */
export interface Circumstances {
  policy: StorePolicy;
  /** It has a cookie that the route does not name, and the guard is on. */
  unnamedCookie: boolean;
  unnamedAuthorization: boolean;
  /** It passed the route's auth. */
  authenticated: boolean;
  /** The segment that it was looked up under; "" for the anonymous one. */
  segment?: { header: string; value: string };
  graphql: boolean;
  /** The request fields that the route makes every response vary by. */
  vary?: string[];
  /** The route's. With it, the origin is asked alike whatever codings the client accepts. */
  compression?: Compression;
  /** A parent node's judgement, which saw the origin's headers. */
  granted?: Terms | NotStored;
}

export interface Terms {
  freshness: Freshness;
  /** Whether the origin lets it answer requests with `Authorization` (RFC 9111 section 3.5). */
  shareable: boolean;
  vary: string[];
  tags: string;
  /** Fields that only the client who caused the fetch may get. */
  omit: string[];
}

export const COOKIE_FIELDS = ["set-cookie", "set-cookie2"];

/** These answer the range or the condition that one client sent. */
const NEVER_STORED = [206, 304, 412, 416];

function isUnderstood(status: number): boolean {
  const last = [206, 308, 417, 505][math.floor(status / 100) - 2];
  return (last !== undefined && status <= last && status !== 306) || status === 421 || status === 422 || status === 426;
}

function forbidden(
  status: number,
  headers: HeaderMap,
  directives: Directives,
  asked: Circumstances,
): NotStored | undefined {
  const { ignore, ttl } = asked.policy;
  if (status < 200 || status > 599 || NEVER_STORED.includes(status)) return "status";
  // The session or the signature may have run out since the auth step. That is no answer for those who share the entry.
  if (asked.authenticated && (status === 401 || status === 403) && routeTtl(status, ttl) === undefined) return "status";
  if (directives.has("private") && !ignore.private) return "private";
  if (directives.has("must-understand")) {
    if (!isUnderstood(status)) return "status";
  } else if (directives.has("no-store") && !ignore.noStore) {
    return "no-store";
  }
  if (field(headers, "x-accel-expires") === "0" && !ignore.freshness) return "no-store";
  if (!ignore.setCookie && COOKIE_FIELDS.some((name) => headers.has(name))) return "set-cookie";
  const type = mediaType(field(headers, "content-type"));
  if (type === "text/event-stream" || type === "multipart/x-mixed-replace") return "stream";
  // Its body must be searched for errors before it is kept.
  return asked.graphql && headers.has("content-encoding") ? "encoded-graphql" : undefined;
}

function hasValidator(status: number, headers: HeaderMap): boolean {
  return status === 200 && (headers.has("etag") || headers.has("last-modified"));
}

/** The reasons that lie with one request, and say nothing against the copy that others get. */
export function isAboutRequest(reason: NotStored): boolean {
  return reason === "cookie-guard" || reason === "authorization" || reason === "segment-veto";
}

export function judge(status: number, headers: HeaderMap, asked: Circumstances, timing: Timing): Terms | NotStored {
  if (asked.granted !== undefined) return asked.granted;
  const { policy, segment } = asked;
  const control = governingControl(headers);
  const { directives } = control;
  const refusal = forbidden(status, headers, directives, asked);
  if (refusal !== undefined) return refusal;

  const vary = selectingFields(headers, policy.ignore.vary, asked.vary).filter(
    (name) => name !== "accept-encoding" || asked.compression === undefined,
  );
  if (vary.includes("*")) return "vary-star";
  const freshness = assessFreshness(status, headers, control, policy, timing);
  if (freshness === undefined) return "no-freshness";
  const window = math.max(freshness.staleWhileRevalidate, freshness.staleIfError);
  if (timeToLive(freshness, timing.received) + window <= 0 && !hasValidator(status, headers)) return "no-freshness";
  const tags = packTags(headers, policy.tags);
  if (tags === undefined) return "too-many-tags";

  const shareable = directives.has("public") || directives.has("s-maxage") || directives.has("must-revalidate");
  if (asked.unnamedAuthorization && !shareable) return "authorization";
  if (asked.unnamedCookie && !freshness.vouched) return "cookie-guard";
  if (segment !== undefined && (field(headers, segment.header) ?? segment.value) !== segment.value)
    return "segment-veto";
  return { freshness, shareable, vary, tags, omit: policy.ignore.noCache ? [] : uncachedFields(directives) };
}
