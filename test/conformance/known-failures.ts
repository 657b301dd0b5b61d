const because = (reason: string, ids: string[]) => ids.map((id) => [id, reason] as const);

/** The required and optimal tests of http-cache-tests that Larder does not pass. */
export const knownFailures = new Map([
  ...because("A promise: a response that sets a cookie is never stored with it.", [
    "headers-store-Set-Cookie",
    "headers-store-Set-Cookie2",
    "304-etag-update-response-Set-Cookie",
    "304-etag-update-response-Set-Cookie2",
    "other-set-cookie",
  ]),
  ...because("RFC 9111 section 5.1 has a cache use the first member of a list in Age; these expect it to be stale.", [
    "age-parse-prefix-twoline",
    "age-parse-dup-0",
    "age-parse-dup-0-twoline",
    "age-parse-dup-old",
  ]),
  ...because(
    "RFC 9111 section 5.2.2.2 has a cache answer with an error, as Larder does; these expect a 200 from an origin that hung up.",
    ["stale-close-must-revalidate", "stale-close-proxy-revalidate", "stale-close-no-cache", "stale-close-s-maxage=2"],
  ),
  ...because("Only whole responses are stored: a fill never asks for a range.", [
    "partial-store-partial-reuse-partial",
    "partial-store-partial-reuse-partial-byterange",
    "partial-store-partial-reuse-partial-absent",
    "partial-store-partial-reuse-partial-suffix",
    "partial-store-partial-complete",
  ]),
  ...because("A promise: the answer to one client's POST is not what others get for GET.", ["method-POST"]),
  ...because("Only the origin knows which languages it has, so Larder does not choose among them.", [
    "vary-normalise-lang-select",
  ]),
  ...because("A promise: many origins take the first language, so another order must not share their answer.", [
    "vary-normalise-lang-order",
  ]),
  ...because("RFC 9111 section 4.3.2 compares If-Modified-Since with Date here, and that gives 200.", [
    "conditional-lm-fresh-no-lm",
  ]),
]);
