// From the stored rules to what a node gets.
import type { Rules } from "../../lua-src/protocol/rules.js";
import { type Book, type CollectionName, collectionNames, collectionOf, type Item, itemsIn } from "./book.js";
import { byId, type Contribution } from "./collection.js";
import { digestOf } from "./fingerprint.js";

interface Part {
  list: keyof Contribution;
  value: object;
  digest: string;
  /** As JSON. */
  bytes: number;
}

/** A stored item is never modified, so a change of one among thousands compiles only it and those that use it. */
const compiled = new WeakMap<Item, { used: (Item | undefined)[]; parts: Part[] }>();

function partsOf(name: CollectionName, item: Item, book: Book): Part[] {
  const { compile, uses } = collectionOf(name);
  const used = (uses?.(item) ?? []).map(({ collection, id }) => book[collection].get(id));
  const known = compiled.get(item);
  if (known?.used.every((other, index) => other === used[index])) return known.parts;
  const lists = Object.entries(compile(item, book)) as [keyof Contribution, object[]][];
  const parts = lists.flatMap(([list, values]) =>
    values.map((value) => {
      const json = JSON.stringify(value);
      return { list, value, digest: digestOf(json), bytes: Buffer.byteLength(json) };
    }),
  );
  compiled.set(item, { used, parts });
  return parts;
}

/** Each once, since many routes name the same upstream. */
function* distinctParts(book: Book): Generator<Part> {
  const seen = new Set<string>();
  for (const name of collectionNames) {
    for (const item of [...itemsIn(book, name).values()].sort(byId)) {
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

/** Takes a book that `applyEdit` gave. */
export function compileRules(book: Book, revision: number): Rules {
  const parts = [...distinctParts(book)];
  const lists: Required<Contribution> = { routes: [], upstreams: [], certificates: [] };
  for (const { list, value } of parts) (lists[list] as object[]).push(value);
  const digest = digestOf(`${revision} ${parts.map((part) => part.digest).join("")}`);
  return { format: 1, revision, digest, ...lists };
}
