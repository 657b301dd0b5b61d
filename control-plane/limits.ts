const mebibyte = 1024 * 1024;

export const limits = {
  routes: 20_000,
  upstreams: 5000,
  certificates: 2000,
  /** As JSON. The node's admin listener and its dict of rules are sized for this. */
  compiledRulesBytes: 24 * mebibyte,
  configBodyBytes: 16 * mebibyte,
  bodyBytes: 4 * mebibyte,
  /** In all the lists of one purge together. */
  purgeItems: 10_000,
  /** Hosts or address blocks in one list. */
  addresses: 1000,
  /** Any other list in a route. */
  listItems: 100,
  nameLength: 256,
  /** A path, pattern, tag or value. */
  textLength: 1024,
  /** A client's URL. nginx reads no longer request line. */
  urlLength: 32_768,
  /** A header's value in a rule, which may be a token. */
  headerLength: 8192,
  /** The body of a fixed answer. */
  answerLength: 65_536,
  pemLength: 65_536,
  pageItems: 1000,
} as const;
