import { z } from "zod";
import type { BasicUser, Route } from "../../lua-src/protocol/rules.js";
import { identifier, list, nonEmptyList, type Refuse, whenValid, wholeNumber } from "../input/fields.js";
import { limits } from "../limits.js";
import { authSchema, compileAuth } from "./auth.js";
import { browserRuleSchema, compileBrowserRule } from "./browser.js";
import { cacheSchema, compileCache } from "./cache.js";
import { compileEndpoint, upstreamUrl } from "./endpoint.js";
import { fingerprintLookup, type RouteContext } from "./fingerprint.js";
import { compileMatch, matchSchema } from "./match.js";
import { compileNetwork, network } from "./network.js";
import { compilePurgeAccess, purgeAccessSchema } from "./purge-access.js";
import { compileSegment, segmentSchema } from "./segment.js";
import { seconds, timeout } from "./units.js";

const routeFields = z.strictObject({
  id: identifier,
  match: matchSchema.optional(),
  priority: wholeNumber(-1_000_000, 1_000_000).optional(),
  upstream: upstreamUrl,
  timeouts: z.strictObject({ connect: timeout, send: timeout, read: timeout }).partial().optional(),
  allow: nonEmptyList(network, limits.addresses).optional(),
  deny: list(network, limits.addresses).optional(),
  cache: z.union([z.boolean(), cacheSchema], "must be true, false or an object").optional(),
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

function checkIdentityHeaders({ auth, segment }: Pick<WrittenRoute, "auth" | "segment">, refuse: Refuse): void {
  if (!segment) return;
  const { header } = compileSegment(segment);
  auth?.forward?.forEach((forwarded, index) => {
    if (forwarded.toLowerCase() === header) refuse(["auth", "forward", index], "is the segment's header already");
  });
}

export function compileRoute(route: StoredRoute): Route {
  const { id, auth, segment, cache = true, timeouts = {}, allow, deny = [], browser = [] } = route;
  const match = compileMatch(route.match, route.priority);
  const upstream = compileEndpoint(route.upstream);
  const context: RouteContext = {
    id,
    upstream,
    host: match.hosts.length > 0 ? "client" : "upstream",
    ...(auth && { auth: fingerprintLookup({ id, upstream }, compileAuth(auth, route.passwordHashes ?? [])) }),
    ...(segment && { segment: fingerprintLookup({ id, upstream }, compileSegment(segment)) }),
  };
  return {
    ...context,
    match,
    shaping: { ownLocations: true },
    timeouts: {
      connect: seconds(timeouts.connect ?? "5s"),
      send: seconds(timeouts.send ?? "60s"),
      read: seconds(timeouts.read ?? "60s"),
    },
    ...(cache !== false && { cache: compileCache(cache === true ? {} : cache, context) }),
    ...(allow && { allow: allow.map(compileNetwork) }),
    deny: deny.map(compileNetwork),
    browser: browser.map(compileBrowserRule),
    purge: compilePurgeAccess(route.purge),
  };
}
