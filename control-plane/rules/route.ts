import { z } from "zod";
import type { BasicUser, Route } from "../../lua-src/protocol/rules.js";
import type { Upstream } from "../../lua-src/protocol/upstreams.js";
import { identifier, list, nonEmptyList, type Refuse, whenValid, wholeNumber } from "../input/fields.js";
import { limits } from "../limits.js";
import { authSchema, compileAuth } from "./auth.js";
import { browserRuleSchema, compileBrowserRule } from "./browser.js";
import { cacheSchema, compileCache } from "./cache.js";
import { compileDelivery, deliveryFields } from "./delivery.js";
import { canonicalJson, digestOf, fingerprintLookup } from "./fingerprint.js";
import { checkIdentityHeaders } from "./identity-headers.js";
import { compileMatch, matchSchema } from "./match.js";
import { checkMirror, compileMirror, mirrorFields, mirrorShape } from "./mirror/fields.js";
import { presetName, withPreset } from "./mirror/presets.js";
import { compileAuthority } from "./names.js";
import { compileNetwork, network } from "./network.js";
import { compilePurgeAccess, purgeAccessSchema } from "./purge-access.js";
import { compileSegment, segmentSchema } from "./segment.js";
import { compileShaping, shapingFields } from "./shaping/shaping.js";
import { checkSharing } from "./shaping/sharing.js";
import { compileTopology, topologySchema } from "./topology.js";
import { bytes, seconds, timeout } from "./units.js";
import { identityOf, routeUpstream } from "./upstreams/upstream.js";

const routeFields = z.strictObject({
  id: identifier,
  match: matchSchema.optional(),
  priority: wholeNumber(-1_000_000, 1_000_000).optional(),
  upstream: routeUpstream,
  preset: presetName.optional(),
  ...mirrorFields.shape,
  ...shapingFields.shape,
  ...deliveryFields.shape,
  timeouts: z.strictObject({ connect: timeout, send: timeout, read: timeout }).partial().optional(),
  allow: nonEmptyList(network, limits.addresses).optional(),
  deny: list(network, limits.addresses).optional(),
  cache: z.union([z.boolean(), cacheSchema], "must be true, false or an object").optional(),
  topology: topologySchema.optional(),
  browser: list(browserRuleSchema, limits.listItems).optional(),
  auth: authSchema.optional(),
  segment: segmentSchema.optional(),
  purge: purgeAccessSchema.optional(),
});

/** A route as its author wrote it, with no default filled in. */
export type WrittenRoute = z.infer<typeof routeFields>;

/** A route as it is kept: its users have no `password`, and their hashes stand apart from what the API shows. */
export type StoredRoute = WrittenRoute & { passwordHashes?: BasicUser[] };

export const routeSchema = routeFields.superRefine(whenValid(checkIdentityHeaders)).meta({ id: "Route" });

/** For a request whose URL names the route already. */
export const routeWithOptionalId = routeFields.partial({ id: true }).superRefine(whenValid(checkIdentityHeaders));

/** The fields that have nothing to act on with each kind of upstream. */
const idleFields: Partial<Record<Upstream["kind"], (keyof WrittenRoute)[]>> = {
  s3: ["host"],
  proxy: ["host", "links"],
  folder: ["host", "timeouts", "setCookie", "follow", "links"],
  respond: [
    "preset",
    "follow",
    "links",
    "publication",
    "host",
    "timeouts",
    "setCookie",
    "rewrite",
    "redirects",
    "cache",
    "topology",
    "browser",
    "segment",
    "compress",
    "ssi",
    "visitorCookie",
  ],
};

/** Judges what depends on the upstream, or on the route's defaults. */
export function checkFit(route: StoredRoute, upstream: Upstream, refuse: Refuse): void {
  const { kind } = upstream;
  const idle = `does not apply to an upstream with ${kind}`;
  for (const field of idleFields[kind] ?? []) if (route[field]) refuse([field], idle);
  const isLocal = kind === "folder" || kind === "respond";
  if (isLocal && route.headers?.request) refuse(["headers", "request"], idle);
  if ((isLocal || kind === "s3") && route.auth?.origin) refuse(["auth", "origin"], `${idle}, which lets everyone in`);
  if (kind === "fastcgi" && route.host === "upstream") refuse(["host"], "cannot be upstream with fastcgi");
  if (route.topology && route.cache === false) refuse(["topology"], "does not apply to a route that does not cache");
  if (route.rewrite?.stripPrefix && route.match?.prefix === undefined) {
    refuse(["rewrite", "stripPrefix"], "needs match.prefix");
  }
  if (kind !== "respond") checkMirror(withPreset(route, upstream), refuse);
  if (route.headers) checkSharing(route, compileRoute(route, upstream), refuse);
}

function compileHost({ host, match }: WrittenRoute, upstream: Upstream): Route["host"] {
  if (host === "client" || host === "upstream") return host;
  if (host !== undefined) return { fixed: compileAuthority(host) };
  if (upstream.kind === "fastcgi") return "client";
  return upstream.kind === "http" && match?.hosts && !upstream.pool.tls ? "client" : "upstream";
}

function suppliesToken({ request }: Route["shaping"], { auth, segment }: Pick<Route, "auth" | "segment">): boolean {
  const edited = [...(request?.set ?? []), ...(request?.add ?? [])].map(({ name }) => name);
  return [...edited, ...(auth?.forward ?? []), segment?.header].includes("authorization");
}

export function compileRoute(written: StoredRoute, upstream: Upstream): Route {
  const route = withPreset(written, upstream);
  const { id, auth, segment, maxUpload, timeouts = {}, allow, deny = [], browser = [] } = route;
  const { cache = upstream.kind !== "respond" } = route;
  const match = compileMatch(route.match, route.priority);
  const host = compileHost(route, upstream);
  const shaping = compileShaping(route);
  const rewrite = shaping.rewrite?.kind === "strip-prefix" ? match.value : shaping.rewrite;
  const delivery = compileDelivery(route);
  const mirror = compileMirror(route);
  // What a fill hides from the origin, and what a record says of its coding.
  const hidden = { types: delivery.compression?.types, ssi: delivery.ssi, visitor: delivery.visitorCookie?.name };
  const source = digestOf(
    canonicalJson({
      upstream: identityOf(upstream),
      host,
      rewrite,
      request: shaping.request,
      hidden,
      mirror: mirror && mirrorShape(mirror, match),
    }),
  );
  const lookups = {
    ...(auth && { auth: fingerprintLookup({ id, source }, compileAuth(auth, route.passwordHashes ?? [])) }),
    ...(segment && { segment: fingerprintLookup({ id, source }, compileSegment(segment)) }),
  };
  return {
    id,
    match,
    upstream: upstream.digest,
    host,
    shaping,
    ...delivery,
    ...(maxUpload !== undefined && { maxUpload: bytes(maxUpload) }),
    ...lookups,
    timeouts: {
      connect: seconds(timeouts.connect ?? "5s"),
      send: seconds(timeouts.send ?? "60s"),
      read: seconds(timeouts.read ?? "60s"),
    },
    ...(cache !== false && {
      cache: compileCache(cache === true ? {} : cache, { id, source, ...lookups }, suppliesToken(shaping, lookups)),
    }),
    ...(mirror && { mirror }),
    ...(route.topology && { topology: compileTopology(route.topology) }),
    ...(allow && { allow: allow.map(compileNetwork) }),
    deny: deny.map(compileNetwork),
    browser: browser.map(compileBrowserRule),
    purge: compilePurgeAccess(route.purge),
  };
}
