// All the rules as one document.
import { z } from "zod";
import type { Route, Rules } from "../../lua-src/protocol/rules.js";
import type { Upstream } from "../../lua-src/protocol/upstreams.js";
import { list, whenValid } from "../input/fields.js";
import { parseInput } from "../input/invalid.js";
import { limits } from "../limits.js";
import { upstreamAt } from "./endpoint.js";
import { digestOf } from "./fingerprint.js";
import { compileRoute, routeSchema, type StoredRoute } from "./route.js";

export const configSchema = z
  .strictObject({
    routes: list(routeSchema, limits.routes).superRefine(
      whenValid((routes, refuse) => {
        const seen = new Set<string>();
        routes.forEach(({ id }, index) => {
          if (seen.has(id)) refuse([index, "id"], "is the id of an earlier route");
          seen.add(id);
        });
      }),
    ),
  })
  .meta({ id: "Config" });

export type Config = z.infer<typeof configSchema>;

/** Throws `InvalidInput`, which names each field at fault. */
export function parseConfig(document: unknown): Config {
  return parseInput(configSchema, document);
}

interface Compiled {
  route: Route;
  upstreams: Upstream[];
  digest: string;
  /** As JSON. */
  bytes: number;
}

/** A stored route is never modified, so a change of one among thousands compiles that one alone. */
const compiledRoutes = new WeakMap<StoredRoute, Compiled>();

export function compileOnce(stored: StoredRoute): Compiled {
  let compiled = compiledRoutes.get(stored);
  if (!compiled) {
    const route = compileRoute(stored);
    const json = JSON.stringify(route);
    const urls = [stored.upstream, stored.auth?.url, stored.segment?.url].filter((url) => url !== undefined);
    compiled = { route, upstreams: urls.map(upstreamAt), digest: digestOf(json), bytes: Buffer.byteLength(json) };
    compiledRoutes.set(stored, compiled);
  }
  return compiled;
}

/** Takes routes that have passed `parseConfig`, and `sealPasswords` if they have users. */
export function compileRules({ routes }: { routes: StoredRoute[] }, revision = 1): Rules {
  const compiled = routes.toSorted(byId).map(compileOnce);
  return {
    format: 1,
    revision,
    digest: digestOf(`${revision} ${compiled.map(({ digest }) => digest).join("")}`),
    routes: compiled.map(({ route }) => route),
    upstreams: [...new Map(compiled.flatMap(({ upstreams }) => upstreams).map((one) => [one.digest, one])).values()],
  };
}

export function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}
