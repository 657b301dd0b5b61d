// What the API, the store and the compiler need to know of one kind of rule.
import type { z } from "zod";
import type { Shard } from "../../lua-src/protocol/rules.js";
import type { Refuse } from "../input/fields.js";
import type { FieldPath } from "../input/invalid.js";
import type { Book, CollectionName } from "./book.js";
import type { Secrets } from "./secrets.js";
import type { Surroundings } from "./surroundings.js";

export interface Reference {
  collection: CollectionName;
  id: string;
  /** The field that names it. */
  path: FieldPath;
}

/** What one item adds to the lists that a node gets. */
type Contribution = Partial<Shard>;

export interface Collection<Item extends { id: string }> {
  noun: string;
  schema: z.ZodType<Item>;
  /** For a request whose URL names the item already. */
  schemaWithOptionalId: z.ZodType<Omit<Item, "id"> & { id?: string }>;
  maxItems: number;
  secrets: Secrets<Item>;
  /** Of the book, it may read only what `uses` names. */
  compile: (item: Item, book: Book) => Contribution;
  /** What cannot be deleted while the item exists. */
  uses?: (item: Item) => Reference[];
  /** Judges an item that is being written, with its secrets in place. */
  check?: (item: Item, surroundings: Surroundings, refuse: Refuse) => void;
  /** Judges it beside the items that it uses, whenever either is written. */
  checkUse?: (item: Item, book: Book, refuse: Refuse) => void;
}

export function byId(a: { id: string }, b: { id: string }): number {
  return a.id < b.id ? -1 : Number(a.id > b.id);
}
