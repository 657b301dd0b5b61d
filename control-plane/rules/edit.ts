// Works out what an edit does to the rules, and whether the result may stand. Nothing is stored here.
import type { Refuse } from "../input/fields.js";
import { type FieldError, fieldError, type FieldPath, InvalidInput } from "../input/invalid.js";
import { limits } from "../limits.js";
import { Problem } from "../problem.js";
import {
  type Book,
  type CollectionName,
  collectionNames,
  collectionOf,
  type Entry,
  type Item,
  itemsIn,
  perCollection,
} from "./book.js";
import { byId } from "./collection.js";
import { compilesToMoreThan } from "./compile.js";
import type { Config } from "./config.js";
import { canonicalJson } from "./fingerprint.js";
import { claimsOf, compileMatch } from "./match.js";
import type { StoredRoute } from "./route.js";
import type { Surroundings } from "./surroundings.js";

export interface Named {
  collection: CollectionName;
  id: string;
}

export interface Edit {
  /** `at` is where the item stands in the request, for error messages. */
  put: (Entry & { at: FieldPath })[];
  /** Those that are absent, or in `put`, are passed over. */
  remove: Named[];
}

export interface Change extends Named {
  before?: Item;
  after?: Item;
}

export function editFrom(config: Config, remove: Named[] = []): Edit {
  const put = collectionNames.flatMap((collection) =>
    (config[collection] ?? []).map((item, index) => ({ collection, item, at: [collection, index] })),
  );
  return { put, remove };
}

export function everythingIn(book: Book): Named[] {
  return collectionNames.flatMap((collection) => [...book[collection].keys()].map((id) => ({ collection, id })));
}

export function inOrder(changes: Change[]): Change[] {
  return collectionNames.flatMap((name) => changes.filter(({ collection }) => collection === name).sort(byId));
}

/** The items of the request, each with the way to find fault with it. */
type Requested = Map<Item, Refuse>;

export async function applyEdit(
  current: Book,
  edit: Edit,
  surroundings: Surroundings,
): Promise<{ book: Book; changes: Change[] }> {
  const draft = perCollection<Record<CollectionName, Map<string, Item>>>((name) => new Map(itemsIn(current, name)));
  for (const { collection, id } of edit.remove) draft[collection].delete(id);

  const errors: FieldError[] = [];
  const requested: Requested = new Map();
  for (const { collection, item, at } of edit.put) {
    const refuse: Refuse = (path, message) => errors.push(fieldError([...at, ...path], message));
    const { secrets, check } = collectionOf(collection);
    const before = current[collection].get(item.id);
    const sealed = await secrets.seal(item, before, refuse);
    const after = before && canonicalJson(before) === canonicalJson(sealed) ? before : sealed;
    if (after !== before) check?.(after, surroundings, refuse);
    draft[collection].set(item.id, after);
    requested.set(after, refuse);
  }
  const book = draft as Book;
  const changes = changesBetween(current, book);
  if (changes.length > 0) {
    checkCounts(book);
    for (const name of collectionNames) checkUses(name, current, book, requested);
    checkTies(current, book, requested);
  }
  if (errors.length > 0) throw new InvalidInput(errors);
  if (changes.some(({ after }) => after) && compilesToMoreThan(book, limits.compiledRulesBytes)) {
    const message = `must take at most ${limits.compiledRulesBytes} bytes with their defaults filled in`;
    throw new InvalidInput([fieldError(["routes"], message)]);
  }
  return { book, changes };
}

function changesBetween(current: Book, next: Book): Change[] {
  const changes = collectionNames.flatMap((collection) =>
    [...new Set([...current[collection].keys(), ...next[collection].keys()])]
      .filter((id) => current[collection].get(id) !== next[collection].get(id))
      .map((id) => ({ collection, id, before: current[collection].get(id), after: next[collection].get(id) })),
  );
  return inOrder(changes);
}

function checkCounts(book: Book): void {
  for (const name of collectionNames) {
    const { maxItems } = collectionOf(name);
    if (book[name].size > maxItems) throw new InvalidInput([fieldError([name], `must have at most ${maxItems} items`)]);
  }
}

function checkUses(name: CollectionName, current: Book, book: Book, requested: Requested): void {
  const { noun, uses, checkUse } = collectionOf(name);
  for (const item of itemsIn(book, name).values()) {
    const references = uses?.(item) ?? [];
    const refuse = requested.get(item);
    const missing = references.find(({ collection, id }) => !book[collection].has(id));
    if (missing) {
      const other = `${collectionOf(missing.collection).noun} "${missing.id}"`;
      if (!refuse) throw new Problem(409, `The ${other} is in use by the ${noun} "${item.id}".`);
      refuse(missing.path, `names the ${other}, which does not exist`);
      continue;
    }
    const changed = references.find(({ collection, id }) => book[collection].get(id) !== current[collection].get(id));
    const used = changed && book[changed.collection].get(changed.id);
    const blameUsed: Refuse = (path, message) => {
      if (used) requested.get(used)?.([], `does not suit the ${noun} "${item.id}", whose ${path.join(".")} ${message}`);
    };
    if (changed || current[name].get(item.id) !== item) checkUse?.(item, book, refuse ?? blameUsed);
  }
}

const knownClaims = new WeakMap<StoredRoute, string[]>();

/** Routes that were there before claim first, so that a tie is blamed on one that has changed. */
function checkTies(current: Book, { routes }: Book, requested: Requested): void {
  const isKept = (route: StoredRoute) => current.routes.get(route.id) === route;
  const all = [...routes.values()];
  const owners = new Map<string, string>();
  for (const route of [...all.filter(isKept), ...all.filter((route) => !isKept(route))]) {
    const claims = knownClaims.get(route) ?? claimsOf(compileMatch(route.match, route.priority));
    knownClaims.set(route, claims);
    const rival = claims.map((claim) => owners.get(claim)).find((id) => id !== undefined);
    if (rival !== undefined) requested.get(route)?.(["match"], `duplicates the match and priority of route "${rival}"`);
    for (const claim of claims) owners.set(claim, route.id);
  }
}
