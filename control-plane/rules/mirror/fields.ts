// The fields of a route that let it stand in for a repository.
import { z } from "zod";
import type { Links, Mirror, OtherHost, Publication } from "../../../lua-src/protocol/mirror.js";
import type { Match } from "../../../lua-src/protocol/rules.js";
import { asSet, list, Malformed, nonEmptyList, readableBy, type Refuse, text } from "../../input/fields.js";
import type { FieldPath } from "../../input/invalid.js";
import { parseUrl } from "../../input/urls.js";
import { limits } from "../../limits.js";
import { compilePattern, pattern } from "../pattern.js";
import type { WrittenRoute } from "../route.js";

function compileOtherHost(written: string): OtherHost {
  const [, start, wildcard = "", rest = ""] = /^(https?:\/\/)(\*\.)?(.*)$/i.exec(written) ?? [];
  if (start === undefined) throw new Malformed("must be a scheme and a host, such as https://files.example.com");
  if (rest.includes("*")) throw new Malformed("may hold * only as in https://*.example.com");
  const { scheme, host, authority, target, hasFragment } = parseUrl(start + rest);
  if (target !== "/" || hasFragment) throw new Malformed("must have no path or query");
  if (wildcard !== "" && /^(\[|[\d.]+$)/.test(host)) throw new Malformed("cannot put a wildcard before an address");
  return { scheme, authority: wildcard + authority };
}

const otherHosts = list(text(limits.nameLength).superRefine(readableBy(compileOtherHost)), limits.listItems);

const linkField = z.string().regex(/^[\w-]{1,64}$/, "must be 1 to 64 letters, digits, '_' or '-'");

const linksSchema = z.strictObject({
  fields: nonEmptyList(linkField, limits.listItems).optional(),
  hosts: otherHosts.optional(),
  except: pattern.optional(),
});

const publicationSchema = z.strictObject({ manifest: pattern.optional(), except: pattern.optional() });

export const mirrorFields = z.strictObject({
  follow: otherHosts.optional(),
  links: z.union([z.literal(false), linksSchema], "must be false or an object").optional(),
  publication: z.union([z.literal(false), publicationSchema], "must be false or an object").optional(),
});

type MirrorFields = z.infer<typeof mirrorFields>;

export function otherHostsIn({ follow = [], links }: MirrorFields): [FieldPath, string][] {
  const at = (path: FieldPath, urls: string[]) =>
    urls.map((url, index): [FieldPath, string] => [[...path, index], url]);
  return [...at(["follow"], follow), ...at(["links", "hosts"], links ? (links.hosts ?? []) : [])];
}

/** Takes a route with its preset filled in. */
export function checkMirror(route: WrittenRoute, refuse: Refuse): void {
  const { links, publication, match, preset } = route;
  function refuseBeside(name: keyof MirrorFields, path: FieldPath, why: string): void {
    const remedy = preset === undefined ? "" : `; turn the preset's off with ${name}: false`;
    refuse(path, `cannot be used with ${name}, ${why}${remedy}`);
  }
  if (links && route.rewrite?.pattern !== undefined) {
    refuseBeside("links", ["rewrite", "pattern"], "as a pattern cannot be turned back");
  }
  if (links && (match?.regex ?? match?.path) !== undefined) {
    refuseBeside("links", ["match"], "whose links need a prefix to point at");
  }
  if (!publication) return;
  if (publication.manifest === undefined) refuse(["publication", "manifest"], "is required");
  if (route.cache === false) refuse(["publication"], "does not apply to a route that does not cache");
  if (route.topology === "sharded") {
    refuseBeside("publication", ["topology"], "which needs the manifest on the client's own node");
  }
}

const exceptOf = ({ except }: { except?: string }) => except !== undefined && { except: compilePattern(except) };
const compileOtherHosts = (urls: string[] = []) => asSet(urls).map(compileOtherHost);

function compileLinks(links: z.infer<typeof linksSchema>): Links {
  return { fields: asSet(links.fields ?? ["href", "url"]), hosts: compileOtherHosts(links.hosts), ...exceptOf(links) };
}

function compilePublication({ manifest, ...rest }: z.infer<typeof publicationSchema>): Publication | undefined {
  return manifest === undefined ? undefined : { manifest: compilePattern(manifest), ...exceptOf(rest) };
}

export function compileMirror(route: MirrorFields): Mirror | undefined {
  const follow = compileOtherHosts(otherHostsIn(route).map(([, url]) => url));
  const links = route.links ? compileLinks(route.links) : undefined;
  const publication = route.publication ? compilePublication(route.publication) : undefined;
  if (follow.length === 0 && !links && !publication) return undefined;
  return { follow, ...(links && { links }), ...(publication && { publication }) };
}

/** For the fingerprint. Stored links have the route's prefix in them. */
export function mirrorShape(mirror: Mirror, { value }: Match): object {
  return { ...mirror, prefix: mirror.links && value };
}
