// All the rules as one document.
import { z } from "zod";
import { list, whenValid } from "../input/fields.js";
import { parseInput } from "../input/invalid.js";
import { type Book, type CollectionName, collectionOf, type Items, itemsIn, perCollection } from "./book.js";
import { byId } from "./collection.js";

export type Config = { [Name in CollectionName]?: Items[Name][] };

function listOf(name: CollectionName) {
  const { schema, maxItems, noun } = collectionOf(name);
  return list(schema, maxItems).superRefine(
    whenValid((items, refuse) => {
      const seen = new Set<string>();
      items.forEach(({ id }, index) => {
        if (seen.has(id)) refuse([index, "id"], `is the id of an earlier ${noun}`);
        seen.add(id);
      });
    }),
  );
}

/** `routes` is required, so that an empty object does not delete everything. */
export const configSchema: z.ZodType<Config> = z
  .strictObject(
    perCollection<{ [Name in CollectionName]: z.ZodType<Config[Name]> }>((name) =>
      name === "routes" ? listOf(name) : listOf(name).optional(),
    ),
  )
  .meta({ id: "Config" });

/** Throws `InvalidInput`, which names each field at fault. */
export function parseConfig(document: unknown): Config {
  return parseInput(configSchema, document);
}

export function showConfig(book: Book): Required<Config> {
  return perCollection((name) => [...itemsIn(book, name).values()].sort(byId).map(collectionOf(name).secrets.hide));
}
