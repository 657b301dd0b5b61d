// From the stored rules to what a node gets: a manifest, and the shards that it names.
import type { Manifest, Route, Shard } from "../../lua-src/protocol/rules.js";
import type { Upstream } from "../../lua-src/protocol/upstreams.js";
import { type Book, type CollectionName, collectionNames, collectionOf, type Item, itemsIn } from "./book.js";
import { byId, type Reference } from "./collection.js";
import { digestOf } from "./fingerprint.js";

export interface CompiledRules {
  manifest: Manifest;
  /** As JSON. */
  shard(digest: string): Buffer;
}

interface Part {
  list: keyof Shard;
  json: string;
  digest: string;
  bytes: number;
  /** A route stays in its shard when it changes. */
  shard: number;
  /** With spaces between them, so that the many routes that use the same count once. */
  features: string;
}

const shardCount = 64;
/** Their order matters, so they go in runs. */
const certificatesPerShard = 32;

/** See lua-src/admin/features.ts. */
function featuresOf(list: keyof Shard, value: object): string[] {
  if (list !== "routes") return list === "upstreams" ? [`upstream.${(value as Upstream).kind}`] : [];
  const { auth, cache, mirror = {} } = value as Route;
  const policies = cache ? [cache.base, ...cache.rules.map(({ policy }) => policy)] : [];
  const named = (part: string, fields: object) =>
    Object.entries(fields).flatMap(([name, field]) => (field === undefined ? [] : `${part}.${name}`));
  return [
    ...named("route", value),
    ...policies.flatMap((policy) => named("policy", policy)),
    ...(policies.some(({ store }) => store.ignore.stale) ? ["ignore.stale"] : []),
    ...named("mirror", mirror),
    ...(auth ? [...named("auth", auth), `auth.${auth.check.kind}`] : []),
  ];
}

function partOf(list: keyof Shard, value: object, item: Item): Part {
  const json = JSON.stringify(value);
  const digest = digestOf(json);
  const shard = Number.parseInt((list === "routes" ? digestOf(item.id) : digest).slice(0, 4), 16) % shardCount;
  return { list, json, digest, bytes: Buffer.byteLength(json), shard, features: featuresOf(list, value).join(" ") };
}

/** A stored item is never modified, so a change of one among thousands compiles only it and those that use it. */
const compiled = new WeakMap<Item, { used: [Reference, Item | undefined][]; parts: Part[] }>();

function partsOf(name: CollectionName, item: Item, book: Book): Part[] {
  const known = compiled.get(item);
  if (known?.used.every(([{ collection, id }, other]) => other === book[collection].get(id))) return known.parts;
  const { compile, uses } = collectionOf(name);
  const lists = Object.entries(compile(item, book)) as [keyof Shard, object[]][];
  const parts = lists.flatMap(([list, values]) => values.map((value) => partOf(list, value, item)));
  compiled.set(item, { used: (uses?.(item) ?? []).map((use) => [use, book[use.collection].get(use.id)]), parts });
  return parts;
}

/** Each once, since many routes name the same upstream. */
function* distinctParts(book: Book): Generator<Part> {
  const seen = new Set<string>();
  for (const name of collectionNames) {
    const items = [...itemsIn(book, name).values()];
    for (const item of name === "certificates" ? items.sort(byId) : items) {
      for (const part of partsOf(name, item, book)) {
        if (!seen.has(part.digest)) yield part;
        seen.add(part.digest);
      }
    }
  }
}

/** Stops compiling once it knows. */
export function compilesToMoreThan(book: Book, limit: number): boolean {
  let total = 0;
  for (const { bytes } of distinctParts(book)) {
    total += bytes + ",".length;
    if (total > limit) return true;
  }
  return false;
}

function encodeShard(parts: Part[]): Buffer {
  const lists: Record<keyof Shard, string[]> = { routes: [], upstreams: [], certificates: [] };
  for (const { list, json } of parts) lists[list].push(json);
  const members = Object.entries(lists).map(([list, values]) => `"${list}":[${values.join(",")}]`);
  return Buffer.from(`{${members.join(",")}}`);
}

/** Takes a book that `applyEdit` gave. */
export function compileRules(book: Book, revision: number): CompiledRules {
  const groups = Array.from({ length: shardCount }, (): Part[] => []);
  const certificates: Part[] = [];
  const featureLists = new Set<string>();
  for (const part of distinctParts(book)) {
    (part.list === "certificates" ? certificates : groups[part.shard])?.push(part);
    featureLists.add(part.features);
  }
  // Every control plane must arrive at the same digests, in whatever order it read the rules.
  for (const parts of groups) parts.sort((a, b) => (a.digest < b.digest ? -1 : 1));
  while (certificates.length > 0) groups.push(certificates.splice(0, certificatesPerShard));

  const shards = new Map<string, Part[] | Buffer>();
  for (const parts of groups)
    if (parts.length > 0) shards.set(digestOf(parts.map(({ digest }) => digest).join()), parts);
  const digests = [...shards.keys()];
  const features = [...new Set([...featureLists].join(" ").match(/\S+/g))].sort();
  return {
    manifest: { format: 1, revision, digest: digestOf(`${revision} ${digests.join()}`), shards: digests, features },
    shard(digest) {
      const held = shards.get(digest);
      if (!held) throw new Error("it asked for a shard that the rules do not have");
      const encoded = Array.isArray(held) ? encodeShard(held) : held;
      shards.set(digest, encoded);
      return encoded;
    },
  };
}
