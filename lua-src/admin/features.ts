// What this version knows of the rules. A later control plane may send more, and a node that passed over a field that
// it did not know could, say, serve without a new kind of check. So it refuses such rules whole.
import type { Mirror } from "../protocol/mirror";
import type { Auth, AuthCheck, Ignored, Manifest, Policy, Route } from "../protocol/rules";
import type { Upstream } from "../protocol/upstreams";

/** The type checker demands each new field here. Leave it out of compiled rules that do not use it. */
const KNOWN: {
  route: Record<keyof Route, true>;
  policy: Record<keyof Policy, true>;
  ignore: Record<keyof Ignored, true>;
  mirror: Record<keyof Mirror, true>;
  auth: Record<keyof Auth | AuthCheck["kind"], true>;
  upstream: Record<Upstream["kind"], true>;
} = {
  route: {
    id: true,
    match: true,
    upstream: true,
    host: true,
    shaping: true,
    maxUpload: true,
    timeouts: true,
    cache: true,
    topology: true,
    mirror: true,
    auth: true,
    segment: true,
    allow: true,
    deny: true,
    browser: true,
    purge: true,
    compression: true,
    ssi: true,
    redirectToHttps: true,
    errorPages: true,
    visitorCookie: true,
  },
  policy: {
    fingerprint: true,
    store: true,
    minUses: true,
    methods: true,
    maxBody: true,
    cookies: true,
    key: true,
    bypass: true,
    refresh: true,
    zone: true,
    slice: true,
    vary: true,
    perToken: true,
  },
  ignore: { freshness: true, noCache: true, noStore: true, private: true, setCookie: true, vary: true, stale: true },
  mirror: { follow: true, links: true, publication: true },
  auth: {
    fingerprint: true,
    credentials: true,
    ttl: true,
    scope: true,
    timeout: true,
    check: true,
    refusalTtl: true,
    forward: true,
    share: true,
    signIn: true,
    url: true,
    origin: true,
    basic: true,
  },
  upstream: { http: true, fastcgi: true, s3: true, folder: true, proxy: true, respond: true },
};

export function knowsFeature(feature: string): boolean {
  const [part = "", name = ""] = feature.split(".");
  return (KNOWN as Record<string, Record<string, true>>)[part]?.[name] === true;
}

/** Why this node cannot follow the rules, if it cannot. */
export function objectionTo({ format, features }: Partial<Manifest>): string | undefined {
  if (format !== 1 || features === undefined) return "These rules are in a format that this node does not know";
  const unknown = features.filter((feature) => !knowsFeature(feature));
  return unknown.length === 0 ? undefined : `This node is too old for rules that use ${unknown.join(", ")}`;
}
