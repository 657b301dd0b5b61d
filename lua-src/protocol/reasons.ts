// Every decision has a name. These are what `Cache-Status` and `explain` report.

/** Why Larder answered by itself. */
export type Refusal =
  | "no-rules"
  | "no-route"
  | "bad-host"
  | "bad-target"
  | "too-many-headers"
  | "loop"
  | "call-refused"
  | "regex-limit"
  | "address-denied"
  | "not-proxied"
  | "upload-too-large"
  | "fixed-answer"
  | "https-redirect"
  | "page-too-large"
  | "auth-refused"
  | "auth-failed"
  | "purge"
  | "purge-refused"
  | "purge-invalid";

/** Why a request neither read nor filled the cache. */
export type Bypass =
  | "cache-off"
  | "method"
  | "upgrade"
  | "bypass-rule"
  | "precondition"
  | "method-override"
  | "unexpected-body"
  | "ambiguous-path"
  | "ambiguous-query"
  | "ambiguous-header"
  | "ambiguous-cookie"
  | "ambiguous-condition"
  | "unknown-zone"
  | "out-of-touch"
  | "body-too-large"
  | "graphql-mutation"
  | "graphql-unclassified"
  | "no-identity"
  | "segment-no-cache"
  | "segment-failed";

/** Why the cache had nothing to serve. */
export type Miss =
  "not-cached" | "expired" | "purged" | "refresh-rule" | "min-uses" | "large-fill" | "slice-missing" | "no-segment";

/** Why a stored copy was served. */
export type Served = "fresh" | "revalidated" | "stale-while-revalidate" | "stale-if-error" | "soft-purged";

/** Why a response was not stored. */
export type NotStored =
  | "status"
  | "no-store"
  | "private"
  | "set-cookie"
  | "vary-star"
  | "authorization"
  | "cookie-guard"
  | "no-freshness"
  | "stream"
  | "segment-veto"
  | "too-many-tags"
  | "headers-too-large"
  | "encoded-graphql"
  | "parent-passed"
  | "disk-full";

/** How the origin failed. */
export type Failure =
  | "origin-down"
  | "origin-unresolved"
  | "origin-unreachable"
  | "origin-timeout"
  | "origin-invalid"
  | "origin-interim"
  | "origin-redirects"
  | "publication-changed"
  | "origin-error";

export type Reason = Refusal | Bypass | Miss | Served | NotStored | Failure;

/** nginx's words, as `X-Cache-Status` gives them. */
export type CacheStatus = "HIT" | "MISS" | "BYPASS" | "EXPIRED" | "STALE" | "UPDATING" | "REVALIDATED";
