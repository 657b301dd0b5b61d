// Each reason in words. docs/reasons.md is written from this table by test/operate/explain.test.ts, with `vitest -u`.
import type { Bypass, Failure, Miss, NotStored, Reason, Refusal, Served } from "../../lua-src/protocol/reasons.js";

/** `status` is the response's, where the reason decides it. */
type Words = [meaning: string, fix?: string, status?: string];

// prettier-ignore
const served: Record<Served, Words> = {
  fresh: ["The copy is within its lifetime, or came from a fetch that this request waited for.", undefined, "`HIT`"],
  revalidated: ["The origin confirmed the copy with a 304.", "Give it a longer lifetime, or set `cache.staleWhileRevalidate`.", "`REVALIDATED`"],
  "stale-while-revalidate": ["The copy is stale, and is refreshed in the background.", undefined, "`STALE`, `UPDATING`"],
  "soft-purged": ["The copy was soft-purged, and is refreshed in the background.", undefined, "`STALE`, `UPDATING`"],
  "stale-if-error": ["The origin failed, and the copy stands in.", "`cache.staleIfError` sets for how long.", "`STALE`"],
};

// prettier-ignore
const miss: Record<Miss, Words> = {
  "not-cached": ["Nothing is stored that this request may get.", "If URLs differ only by tracking arguments, set `cache.key.query.ignore`. `larder warm` fills the cache ahead of visitors."],
  expired: ["The copy is stale, so the origin is asked again.", "Set `cache.staleWhileRevalidate`, or raise `cache.ttl`; add `cache.ignore: [freshness]` if the origin states a lifetime."],
  purged: ["A purge or a write ended the copy.", "Purge with `soft: true` and set `cache.staleWhileRevalidate`, to serve the old copy meanwhile."],
  "refresh-rule": ["A `refresh` condition held.", "Narrow `cache.refresh`."],
  "min-uses": ["The entry has been asked for fewer than `minUses` times, so the response is not stored.", "Lower `cache.minUses`."],
  "large-fill": ["Another request is storing a body too large or slow to wait for, so this one goes to the origin.", "Set `cache.slice: 1m`."],
  "slice-missing": ["A sliced object is stored, but not every slice that was asked for.", "Raise `cache.slice`, or fetch the whole with `larder warm`."],
  "no-segment": ["The segment service named no segment, so the response is not stored.", "Have the service send `segment.header` for every session."],
};

// prettier-ignore
const notStored: Record<NotStored, Words> = {
  "no-freshness": ["The response has no lifetime, or is too stale to use and has no validator.", "Set `cache.ttl`; add `cache.ignore: [freshness, no-cache]` to override the origin."],
  "no-store": ["The response has `no-store`, or `X-Accel-Expires: 0`.", "Set `cache.ignore: [no-store]`, or `[freshness]` for the latter."],
  private: ["The response is marked `private`.", "Set `cache.ignore: [private]`, with `auth` if it differs between users."],
  "set-cookie": ["The response sets a cookie.", "If the page is the same for everyone, set `cache.ignore: [set-cookie]`, which drops the cookie."],
  "vary-star": ["The response has `Vary: *`.", "If the page is the same for everyone, set `cache.ignore: [vary]`."],
  authorization: ["The request had `Authorization`, and the origin did not allow sharing.", "Add `auth`, or set `cache.key.headers: [Authorization]`."],
  "cookie-guard": ["The request had a cookie that the route does not name, and the origin gave no lifetime.", "Set `cache.cookies: strip`, or name the cookie in `cache.key.cookies`."],
  status: ["The status is 206, 304, 412 or 416, is unknown under `must-understand`, or is a 401 or 403 behind `auth`.", "Name a 401 or 403 in `cache.ttl`. The others are never stored."],
  stream: ["The response is `text/event-stream` or `multipart/x-mixed-replace`.", "Name its path in `cache.bypass`."],
  "segment-veto": ["The origin named another segment than the one looked up.", "Lower `segment.ttl`, or purge the session's tag when its segment changes."],
  "too-many-tags": ["The response has more than 4,096 tags.", "Have the origin send fewer."],
  "headers-too-large": ["The URL, headers and tags do not fit nginx's 64 KiB.", "Have the origin send less."],
  "encoded-graphql": ["A GraphQL reply came compressed, so it cannot be searched for `errors`.", "Have the origin compress only when `Accept-Encoding` asks for it."],
  "parent-passed": ["The parent node sent a response that it does not store itself, or a soft-purged one.", "Ask the parent why, with `larder explain --node`."],
  "disk-full": ["The zone's disk has no room for the response.", "Free the disk, or lower `--cache-size` or the zone's `size`."],
};

// prettier-ignore
const bypass: Record<Bypass, Words> = {
  "cache-off": ["The route has `cache: false`.", "Remove `cache: false`."],
  "bypass-rule": ["A `bypass` condition held.", "Narrow `cache.bypass`."],
  method: ["The method is not one that the route caches.", "For a POST that only reads, add it to `cache.methods`."],
  upgrade: ["The request asks for another protocol, such as WebSocket."],
  precondition: ["The request has `If-Match` or `If-Unmodified-Since`, which only the origin may evaluate."],
  "method-override": ["The request has `X-HTTP-Method-Override`, `X-HTTP-Method` or `X-Method-Override`."],
  "unexpected-body": ["The request is a GET or HEAD with a body.", "Send it as a POST, and add that to `cache.methods`."],
  "body-too-large": ["The request's body is too large to be keyed.", "Raise `cache.maxBody`."],
  "graphql-mutation": ["The request is a mutation, or a batch that holds one."],
  "graphql-unclassified": ["The request is not certainly a GraphQL query.", "Send the query's text, and name the operation if there are several."],
  "ambiguous-path": ["Another reading of `%2F`, `//`, `;` or `\\` in the path would give it other rules.", "Link to the path in its plain spelling."],
  "ambiguous-query": ["A `;` in the query could hide an argument from the key.", "Write it as `%3B`, or remove `cache.key.query`."],
  "ambiguous-header": ["A header of the key or the credentials comes twice, or the page varies by one that the probe of `auth.origin` lacked.", "Have the client send it once, or add it to `cache.key.headers`."],
  "ambiguous-cookie": ["A cookie of the key or the credentials comes twice, in another spelling, or inside another cookie.", "Have the origin set it for one path and domain."],
  "ambiguous-condition": ["Whether a condition holds depends on which value or spelling the origin reads.", "Test for presence, without `equals` or `matches`."],
  "no-identity": ["`auth` allowed the request, but there is no credential or header to key it by.", "Check `auth.credentials`, or set `auth.share: everyone` if all get the same."],
  "segment-no-cache": ["The segment service answered `no-cache`.", "Have it name a segment."],
  "segment-failed": ["The segment service failed.", "Check `segment.url`, or raise `segment.timeout`."],
  "out-of-touch": ["The node has not heard from a control plane for too long.", "Check that one reaches it, or raise `--bypass-after`."],
  "unknown-zone": ["This node does not have the route's zone.", "Add it to the node's `--zones`, or change `cache.zone`."],
};

// prettier-ignore
const failure: Record<Failure, Words> = {
  "origin-down": ["Every server of the upstream is marked as down.", "Check its `servers` and `healthCheck`.", "502"],
  "origin-unresolved": ["The origin's name does not resolve, or its folder cannot be used.", "Check `upstream`.", "502"],
  "origin-unreachable": ["The connection failed, or closed before a response.", "Check `upstream`. `cache.staleIfError` lets a stale copy stand in.", "502"],
  "origin-timeout": ["The origin did not answer in time.", "Raise `timeouts`.", "504"],
  "origin-invalid": ["The origin's response cannot be read.", "Check the scheme and port of `upstream`.", "502"],
  "origin-interim": ["The origin sent an interim response, such as 103, which this nginx cannot pass.", "Turn early hints off at the origin.", "502"],
  "origin-redirects": ["More than 5 redirects in a row led to hosts that the route follows.", "Look for a loop at those hosts.", "502"],
  "publication-changed": ["The origin's file is not of the publication whose manifest the client was given.", "Update again: the repository has published since, or is in the middle of it.", "502"],
  "origin-error": ["The origin answered with a 5xx or a `staleOn` status, or with nothing that can be passed on.", "`cache.staleIfError` lets a stale copy stand in.", "the origin's, or 502"],
};

// prettier-ignore
const refusal: Record<Refusal, Words> = {
  "no-rules": ["The node has never had rules.", "Check that it reaches `--control`.", "503"],
  "no-route": ["No route matches the host and path.", "Add a route, or widen the `match` of one.", "404"],
  "bad-host": ["The request names no valid host.", undefined, "400"],
  "bad-target": ["The URL has a dot segment or a fragment.", undefined, "400"],
  "too-many-headers": ["The request has more than 1,000 header lines.", undefined, "431"],
  "https-redirect": ["The route is served over HTTPS only.", "Link to `https://`, or remove `redirectToHttps`.", "301 or 308"],
  "call-refused": ["Another node asked, and this one lacks its purges or rules. That node goes elsewhere, so no client gets this.", undefined, "421 or 503"],
  loop: ["The request has been through this node already.", "Point `upstream` at the origin's own address.", "508"],
  "regex-limit": ["A pattern of the rules took too many steps on this request.", "Remove nested repeats from the pattern.", "500"],
  "address-denied": ["The client's address has no access.", "Check `allow` and `deny`, and `--trusted-proxies` behind a balancer.", "403"],
  "not-proxied": ["The forward proxy, or the route's `links`, does not list this host and port; or the request would write to a host of `links`.", "Add them to the upstream's `proxy`, or to `links.hosts`.", "403"],
  "upload-too-large": ["The body is over the route's limit.", "Raise `maxUpload`.", "413"],
  "page-too-large": ["A page with includes is over the size that can be assembled.", "Serve it from a route without `ssi`.", "502"],
  "fixed-answer": ["The route answers with a fixed response.", undefined, "the route's"],
  "auth-refused": ["`auth` refused the request.", "Check that `auth.credentials` names what the client sends.", "the service's, or 302"],
  "auth-failed": ["`auth` could not be asked.", "Check `auth.url`, or raise `auth.timeout`.", "503"],
  purge: ["A purge on the traffic port was applied.", undefined, "200 or 204"],
  "purge-refused": ["The client may not purge.", "Send a token with the scope `purge`, or add its address to `purge.allow`.", "403"],
  "purge-invalid": ["The purge cannot be read.", undefined, "4xx"],
};

const byKind = { served, miss, "not-stored": notStored, bypass, failure, refusal };

export type ReasonKind = keyof typeof byKind;

export const reasonKinds = Object.keys(byKind) as ReasonKind[];

export const reasonTable = reasonKinds.flatMap((kind) =>
  Object.entries<Words>(byKind[kind]).map(([reason, [meaning, fix = null, status]]) => ({
    reason: reason as Reason,
    kind,
    meaning,
    fix,
    status,
  })),
);
