// The collections that make up the rules. One that is added here gets its API, its history and its place in the config.
import { limits } from "../limits.js";
import { certificates, type StoredCertificate } from "./certificates.js";
import type { Collection } from "./collection.js";
import { sealPasswords, withoutSecrets } from "./passwords.js";
import { checkFit, compileRoute, routeSchema, routeWithOptionalId, type StoredRoute } from "./route.js";
import { checkRouteSurroundings, checkUpstreamSurroundings } from "./surroundings.js";
import { serviceUpstream } from "./upstreams/service.js";
import { checkClientKey } from "./upstreams/tls.js";
import {
  compileUpstream,
  idIn,
  upstreamFor,
  upstreamSchema,
  upstreamSecrets,
  upstreamWithOptionalId,
  type WrittenUpstream,
} from "./upstreams/upstream.js";

/** As they are stored, with their secrets. */
export interface Items {
  upstreams: WrittenUpstream;
  routes: StoredRoute;
  certificates: StoredCertificate;
}

export type CollectionName = keyof Items;
export type Item = Items[CollectionName];
export type Book = { [Name in CollectionName]: ReadonlyMap<string, Items[Name]> };

const upstreams: Collection<WrittenUpstream> = {
  noun: "upstream",
  schema: upstreamSchema,
  schemaWithOptionalId: upstreamWithOptionalId,
  maxItems: limits.upstreams,
  secrets: upstreamSecrets,
  compile: (upstream) => ({ upstreams: [compileUpstream(upstream)] }),
  check(upstream, surroundings, refuse) {
    checkClientKey(upstream.tls, refuse);
    checkUpstreamSurroundings(upstream, surroundings, refuse);
  },
};

const routes: Collection<StoredRoute> = {
  noun: "route",
  schema: routeSchema,
  schemaWithOptionalId: routeWithOptionalId,
  maxItems: limits.routes,
  secrets: {
    seal: (route, before, refuse) => sealPasswords(route, route.passwordHashes ?? before?.passwordHashes ?? [], refuse),
    hide: withoutSecrets,
  },
  compile(route, book) {
    const upstream = upstreamFor(route.upstream, book.upstreams);
    const urls = [route.auth?.url, route.segment?.url].filter((url) => url !== undefined);
    return { routes: [compileRoute(route, upstream)], upstreams: [upstream, ...urls.map(serviceUpstream)] };
  },
  uses({ upstream }) {
    const id = idIn(upstream);
    return id === undefined ? [] : [{ collection: "upstreams", id, path: ["upstream"] }];
  },
  check: checkRouteSurroundings,
  checkUse(route, book, refuse) {
    checkFit(route, upstreamFor(route.upstream, book.upstreams), refuse);
  },
};

const collections: { [Name in CollectionName]: Collection<Items[Name]> } = { upstreams, routes, certificates };

export const collectionNames = Object.keys(collections) as CollectionName[];

export function collectionOf<Name extends CollectionName>(name: Name): Collection<Items[Name]> {
  return collections[name];
}

export function itemsIn<Name extends CollectionName>(book: Book, name: Name): ReadonlyMap<string, Items[Name]> {
  return book[name];
}

/** An object with a value for each collection. TypeScript cannot tell that `make` gives each name its own type. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters -- the one cast, for all callers
export function perCollection<Result extends Record<CollectionName, unknown>>(
  make: (name: CollectionName) => unknown,
): Result {
  return Object.fromEntries(collectionNames.map((name) => [name, make(name)])) as Result;
}

export interface Entry {
  collection: CollectionName;
  item: Item;
}

export function bookOf(entries: Entry[]): Book {
  const itemsOf = (name: CollectionName) => entries.filter(({ collection }) => collection === name);
  return perCollection<Book>((name) => new Map(itemsOf(name).map(({ item }) => [item.id, item])));
}
