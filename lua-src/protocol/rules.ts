// The rules as a node gets them: resolved, validated and free of nulls. Durations are seconds, sizes are bytes, and
// header names are lower case.
import type { Certificate, Delivery } from "./delivery.js";
import type { Mirror } from "./mirror.js";
import type { Shaping } from "./shaping.js";
import type { Upstream } from "./upstreams.js";

/** A PCRE pattern, matched against bytes. */
export type Pattern = string;

/** An address block. IPv4 is written as IPv4-mapped IPv6, so `address` is always 32 hex digits and `bits` 0 to 128. */
export interface Network {
  address: string;
  bits: number;
}

export interface Service {
  /** The digest of an `http` upstream with one server. */
  upstream: string;
  /** The path and query to ask for. */
  target: string;
}

export interface Condition {
  on: "path" | "cookie" | "header" | "query";
  /** For `path` a pattern; otherwise a name, in which `*` stands for any run of characters. */
  name: string;
  equals?: string;
  matches?: Pattern;
  not: boolean;
}

/** Names may hold `*`. A query left out of the key is `only: []`. */
export interface QueryKey {
  sort: boolean;
  ignore: string[];
  only?: string[];
}

export interface KeyRule {
  /** Absent: the query as sent. */
  query?: QueryKey;
  headers: string[];
  cookies: string[];
  body: "raw" | "json" | "graphql";
}

export interface Ignored {
  freshness: boolean;
  noCache: boolean;
  noStore: boolean;
  private: boolean;
  setCookie: boolean;
  vary: boolean;
  /** The origin's `stale-while-revalidate` and `stale-if-error`. */
  stale?: true;
}

/** The part of a policy that judges a response. */
export interface StorePolicy {
  /** By status ("200"), or "any". */
  ttl: Record<string, number>;
  ignore: Ignored;
  staleWhileRevalidate: number;
  staleIfError: number;
  /** Statuses that count as a failure of the origin, beside 5xx. */
  staleOn: number[];
  heuristic: boolean;
  tags: string[];
}

export interface Policy {
  /** A digest of the route's id and of every setting that shapes content or decides what may be stored. */
  fingerprint: string;
  store: StorePolicy;
  minUses: number;
  methods: ("GET" | "HEAD" | "POST")[];
  maxBody: number;
  cookies: "guard" | "ignore" | "strip";
  key: KeyRule;
  bypass: Condition[];
  refresh: Condition[];
  zone: string;
  /** Absent: objects are fetched whole. */
  slice?: number;
  /** Request headers that select a variant, whatever the origin says. */
  vary?: string[];
  /** How a response is judged when the request has `Authorization`, which the key then holds. */
  perToken?: StorePolicy;
}

export interface Cache {
  base: Policy;
  /** The first rule with a condition that holds replaces `base`. */
  rules: { when: Condition[]; policy: Policy }[];
}

export interface Credentials {
  /** Whether every cookie counts; `cookies` is then empty. */
  allCookies: boolean;
  cookies: string[];
  headers: string[];
}

/** What `auth` and `segment` have in common: a question about a session, whose answer may be kept. */
export interface Lookup {
  /** A digest of the route's id, its upstream and all of these settings. */
  fingerprint: string;
  credentials: Credentials;
  ttl: number;
  scope: "request" | "route";
  timeout: number;
}

/** A password as scrypt(cost, blockSize, parallelism = 1) of its UTF-8 bytes, 32 bytes long. Binary values are base64. */
export interface BasicUser {
  name: string;
  salt: string;
  hash: string;
  cost: number;
  blockSize: number;
}

export type AuthCheck =
  | { kind: "url"; service: Service }
  /** Without a `path`, the probe asks for the client's own URL. */
  | { kind: "origin"; path?: string }
  | { kind: "basic"; realm: string; users: BasicUser[] };

export interface Auth extends Lookup {
  check: AuthCheck;
  refusalTtl: number;
  forward: string[];
  share: { by: "user" } | { by: "everyone" } | { by: "header"; header: string };
  /** Where a 401 is redirected. `{url}` stands for the escaped URL that the client asked for. */
  signIn?: string;
}

export interface Segment extends Lookup {
  service: Service;
  header: string;
}

export interface BrowserRule {
  path?: Pattern;
  /** Lower-case media types, in which `*` stands for any run of characters. Empty: any type. */
  contentTypes: string[];
  /** The `Cache-Control` to send, with neither `public` nor `private`. */
  cacheControl: string;
}

/** `$1` to `$9` in a prefix or tag stand for the captures of `path`. A prefix is a path on the request's own host. */
interface WritePurge {
  methods: string[];
  path: Pattern;
  prefixes: string[];
  tags: string[];
}

export interface PurgeAccess {
  allow: Network[];
  /** Whether `/purge/…` and `/purgeall` are purges. */
  paths: boolean;
  status: 200 | 204;
  onWrite: WritePurge[];
}

export interface Match {
  /** Lower-case ASCII names, `*.` wildcards, or bracketed IPv6 addresses; no ports. Empty: any host. */
  hosts: string[];
  kind: "path" | "regex" | "prefix";
  /** A path or prefix is decoded and has its slashes merged. A prefix has no trailing slash, so the root is "". */
  value: string;
  priority: number;
}

export interface Route extends Delivery {
  id: string;
  match: Match;
  /** The digest of one of the rules' upstreams. */
  upstream: string;
  /** The `Host` that the origin gets: the client's, the chosen server's own name, or a fixed one. */
  host: "client" | "upstream" | { fixed: string };
  shaping: Shaping;
  /** Absent: the node's own limit. */
  maxUpload?: number;
  timeouts: { connect: number; send: number; read: number };
  /** Absent: pass through. */
  cache?: Cache;
  /** Absent: each node has its own cache, and fills it from the origin. */
  topology?: "sharded" | { parents: string[] };
  /** Absent when the route has none of `follow`, `links` and `publication`. */
  mirror?: Mirror;
  auth?: Auth;
  segment?: Segment;
  /** Absent: every address that `deny` does not name. */
  allow?: Network[];
  deny: Network[];
  browser: BrowserRule[];
  purge: PurgeAccess;
}

/** A part of the rules. A change sends, saves and decodes only the shards that it touches. */
export interface Shard {
  routes: Route[];
  /** Each digest once in all the shards. */
  upstreams: Upstream[];
  /** Of those that have a name, the first is used. The very first also answers for names that none has. */
  certificates: Certificate[];
}

export interface Manifest {
  format: 1;
  revision: number;
  /** Differs whenever the revision or the routes do, so that a restored or replaced database is noticed. */
  digest: string;
  /** Digests of their content, in the order in which their lists are joined. */
  shards: string[];
  /** What a node must know in order to follow these rules, as in `route.ssi`. See admin/features.ts. */
  features: string[];
}

export type Rules = Shard & Pick<Manifest, "revision" | "digest">;
