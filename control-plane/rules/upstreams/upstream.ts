// Where responses come from: an upstream of its own, or one that a route gives in place.
import { X509Certificate } from "node:crypto";
import { z } from "zod";
import type { Upstream, UpstreamSettings } from "../../../lua-src/protocol/upstreams.js";
import { given, identifier, readableBy, type Refuse, text, whenValid } from "../../input/fields.js";
import { limits } from "../../limits.js";
import { canonicalJson, digestOf } from "../fingerprint.js";
import { secretFields } from "../secrets.js";
import { type Endpoint, parseOriginUrl, spell } from "./endpoint.js";
import { compileFastCgi, compileFolder, fastCgiSchema, folderSchema } from "./files.js";
import { checkServers, compilePool, poolFields } from "./pool.js";
import { compileProxiedHost, proxySchema } from "./proxy.js";
import { compileAnswer, respondSchema } from "./respond.js";
import { bucketUrl, compileBucket, s3Schema } from "./s3.js";

const upstreamFields = z.strictObject({
  id: identifier,
  ...poolFields.shape,
  fastcgi: fastCgiSchema.optional(),
  s3: s3Schema.optional(),
  folder: folderSchema.optional(),
  proxy: proxySchema.optional(),
  respond: respondSchema.optional(),
});

export type WrittenUpstream = z.infer<typeof upstreamFields>;
export type UpstreamFields = Omit<WrittenUpstream, "id">;

export const upstreamSchema = upstreamFields.superRefine(whenValid(checkKind)).meta({ id: "Upstream" });
export const upstreamWithOptionalId = upstreamFields.partial({ id: true }).superRefine(whenValid(checkKind));

export const upstreamSecrets = secretFields<WrittenUpstream>([
  { within: "tls", name: "clientKey", of: "clientCertificate", outlastsChange: true },
  { within: "s3", name: "secretAccessKey", of: "accessKeyId" },
  { within: "s3", name: "sessionToken", of: "accessKeyId", optional: true },
]);

function checkKind(upstream: UpstreamFields, refuse: Refuse): void {
  const { servers, fastcgi, s3, tls } = upstream;
  if (given(upstream, ["servers", "s3", "folder", "proxy", "respond"]).length !== 1) {
    refuse([], "must have exactly one of servers, s3, folder, proxy and respond");
  } else if (servers) {
    checkServers(upstream, fastcgi !== undefined, refuse);
  } else {
    for (const field of given(upstream, ["fastcgi", "balance", "maxFails", "failTimeout", "retry", "healthCheck"])) {
      refuse([field], "works only with servers");
    }
    if (tls && !(s3 && bucketUrl(s3).startsWith("https:"))) refuse(["tls"], "works only with https");
  }
}

export const originUrl = text(limits.textLength).superRefine(readableBy(parseOriginUrl));

const inPlace = upstreamFields.pick({ folder: true, respond: true }).superRefine(
  whenValid((upstream, refuse) => {
    if (given(upstream, ["folder", "respond"]).length !== 1) refuse([], "must have exactly one of folder and respond");
  }),
);

const idOrUrl = text(limits.textLength).superRefine(
  readableBy((written: string) => idIn(written) ?? parseOriginUrl(written)),
);

export const routeUpstream = z.union([idOrUrl, inPlace], "must be an upstream's id, a URL, or a folder or respond");

type RouteUpstream = z.infer<typeof routeUpstream>;

export function idIn(upstream: RouteUpstream): string | undefined {
  // Each write asks this of every route, and zod is slow to say no.
  if (typeof upstream !== "string" || upstream.includes(":")) return undefined;
  return identifier.safeParse(upstream).success ? upstream : undefined;
}

function compileSettings({ fastcgi, s3, folder, proxy, respond, ...pool }: UpstreamFields): UpstreamSettings {
  if (folder !== undefined) return { kind: "folder", folder: compileFolder(folder) };
  if (proxy) return { kind: "proxy", hosts: proxy.hosts.map(compileProxiedHost) };
  if (respond) return { kind: "respond", answer: compileAnswer(respond) };
  if (fastcgi) return { kind: "fastcgi", pool: compilePool(pool), fastcgi: compileFastCgi(fastcgi) };
  if (!s3) return { kind: "http", pool: compilePool(pool) };
  return { kind: "s3", pool: compilePool({ ...pool, servers: [{ url: bucketUrl(s3) }] }), bucket: compileBucket(s3) };
}

/** Thousands of routes may use one upstream. */
const compiled = new WeakMap<UpstreamFields, Upstream>();

export function compileUpstream(written: UpstreamFields & { id?: string }): Upstream {
  let upstream = compiled.get(written);
  if (!upstream) {
    const settings = { ...compileSettings(written), ...(written.id !== undefined && { id: written.id }) };
    upstream = { ...settings, digest: digestOf(canonicalJson(settings)) };
    compiled.set(written, upstream);
  }
  return upstream;
}

export function upstreamAt(endpoint: Endpoint): Upstream {
  return compileUpstream({ servers: [{ url: spell(endpoint) }] });
}

export function upstreamFor(upstream: RouteUpstream, named: ReadonlyMap<string, WrittenUpstream>): Upstream {
  if (typeof upstream !== "string") return compileUpstream(upstream);
  const written = named.get(upstream);
  return written ? compileUpstream(written) : upstreamAt(parseOriginUrl(upstream));
}

/**
 * What decides an upstream's content, for fingerprints. A pool is known by its id, so its servers can come and go,
 * and a renewed certificate or a rotated key keeps the cache too.
 */
export function identityOf(upstream: Upstream): object {
  if (upstream.kind === "proxy") return { kind: upstream.kind };
  if (!("pool" in upstream)) return { digest: upstream.digest };
  const { kind, id, pool } = upstream;
  const { client, ...tls } = pool.tls ?? {};
  return {
    kind,
    servers: id === undefined || kind === "s3" ? pool.servers.map(({ url }) => url) : id,
    tls: pool.tls && { ...tls, client: client && new X509Certificate(client.certificate).subject },
    fastcgi: kind === "fastcgi" ? upstream.fastcgi : undefined,
    bucket: kind === "s3" ? { ...upstream.bucket, signing: upstream.bucket.signing !== undefined } : undefined,
  };
}
