// A preset is plain settings, which go under those that the route has itself.
import { z } from "zod";
import type { Upstream } from "../../../lua-src/protocol/upstreams.js";
import type { WrittenCache } from "../cache.js";
import type { WrittenRoute } from "../route.js";

export const presetName = z.enum(["apt", "npm", "pypi", "alpine", "rpm"], "must be apt, npm, pypi, alpine or rpm");

interface Preset extends Pick<WrittenCache, "vary" | "bypass"> {
  /** The paths whose content never changes: packages, and files named by a hash. */
  lasting: string;
  links?: Exclude<WrittenRoute["links"], false>;
  manifest?: string;
}

const tarballs = "\\.tgz";
const distributions = "(\\.(whl|zip|egg|tgz|tar\\.(gz|bz2|xz))(\\.metadata|\\.asc)?)";
const debianSources = "\\.dsc|\\.diff\\.gz|/pool/.*\\.tar\\.\\w+(\\.asc)?";

const presets: Record<z.infer<typeof presetName>, Preset> = {
  apt: {
    lasting: `(\\.[ud]?deb|${debianSources}|/by-hash/\\w+/[0-9a-f]+)$`,
    // The Release files further down describe one component, and list nothing.
    manifest: "^(?!.*/(binary-[^/]+|source)/Release$).*/(In)?Release$",
  },
  npm: {
    lasting: `${tarballs}$`,
    // Before it changes a package, npm reads it with ?write=true, and it sends back what it read.
    links: { fields: ["tarball"], except: `${tarballs}(\\?|$)|[?&]write=true` },
    vary: ["Accept"],
    bypass: [{ query: "write" }, { path: "/-/(v1|npm|user|org|team|package|whoami|ping)(/|$)" }],
  },
  pypi: {
    lasting: `${distributions}$`,
    links: { fields: ["href", "url"], hosts: ["https://files.pythonhosted.org"], except: `${distributions}(\\?|$)` },
    vary: ["Accept"],
  },
  // A repository has one index, which carries its own signature.
  alpine: { lasting: "\\.apk$" },
  rpm: { lasting: "(\\.d?rpm|/repodata/[0-9a-f]{32,}-[^/]+)$", manifest: "/repodata/repomd\\.xml$" },
};

const ignored: NonNullable<WrittenCache["ignore"]> = ["freshness", "no-cache", "set-cookie", "stale"];
/** A 404 is kept so that it can be given again with the origin down: apt and pip go on after one, and not after a 502. */
const briefly = { 200: "1s", 301: "1s", 308: "1s", 404: "1s" };

function cacheOf({ lasting, vary, bypass = [] }: Preset, own: WrittenCache): WrittenCache {
  const forLasting = {
    when: { path: lasting },
    ttl: { ...briefly, 200: "365d" },
    // On a redirect to storage, no-store is about the signature.
    ...(!own.ignore && { ignore: [...ignored, "no-store" as const] }),
    ...(vary && !own.vary && { vary: [] }),
  };
  return {
    ttl: briefly,
    ignore: ignored,
    heuristic: false,
    staleIfError: "365d",
    staleOn: [429],
    cookies: "strip",
    perToken: true,
    ...(vary && { vary }),
    ...own,
    bypass: [...(own.bypass ?? []), ...bypass],
    rules: [...(own.rules ?? []), forLasting],
  };
}

/** A Location from the root would lead out of the route. */
function redirectsOf({ rewrite, match }: WrittenRoute): WrittenRoute["redirects"] {
  const prefix = match?.prefix?.replace(/\/$/, "") ?? "";
  return rewrite?.stripPrefix && /^[\w./~@%-]+$/.test(prefix) ? [{ from: "/", to: `${prefix}/` }] : undefined;
}

/** The fields that the route's preset has a say in, as they come out. */
export function presetSettings(route: WrittenRoute, { kind }: Pick<Upstream, "kind">): Partial<WrittenRoute> {
  if (route.preset === undefined) return {};
  const preset = presets[route.preset];
  const { cache = true, links, publication } = route;
  const { manifest, lasting } = preset;
  const isRemote = kind === "http";
  const redirects = route.redirects ?? redirectsOf(route);
  return {
    ...(isRemote && { host: route.host ?? "upstream" }),
    ...(redirects !== undefined && { redirects }),
    cache: cache && cacheOf(preset, cache === true ? {} : cache),
    ...(isRemote && preset.links && links !== false && { links: { ...preset.links, ...links } }),
    ...(manifest !== undefined &&
      cache !== false &&
      publication !== false && { publication: { manifest, except: lasting, ...publication } }),
  };
}

export function withPreset<Written extends WrittenRoute>(route: Written, upstream: Upstream): Written {
  return route.preset === undefined ? route : { ...route, ...presetSettings(route, upstream) };
}
