// What the resources have in common: pages, preconditions and the answer to a write.
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { wholeNumber } from "../input/fields.js";
import { limits } from "../limits.js";
import { Problem } from "../problem.js";
import type { Written } from "../rulebook.js";
import { collectionNames, collectionOf } from "../rules/book.js";
import type { Change } from "../rules/edit.js";

export function numberInUrl(min: number, max = Number.MAX_SAFE_INTEGER) {
  return z.preprocess(
    (value) => (typeof value === "string" && /^\d+$/.test(value) ? Number(value) : value),
    wholeNumber(min, max),
  );
}

export function pageQuery<Position extends z.ZodType>(position: Position) {
  return z.strictObject({
    limit: numberInUrl(1, limits.pageItems).default(100),
    after: position.optional().describe("The `next` of the page before."),
  });
}

export function pageOf<Item extends z.ZodType>(item: Item) {
  return z.object({ items: z.array(item), next: z.string().nullable().describe("Null on the last page.") });
}

/** RFC 9110 section 13.1.1. `etag` is absent when the resource is. */
export function checkIfMatch(request: FastifyRequest, etag: string | undefined): void {
  const wanted = request.headers["if-match"]?.split(",").map((tag) => tag.trim());
  if (wanted && (etag === undefined || !(wanted.includes("*") || wanted.includes(etag)))) {
    throw new Problem(412, "It has changed since the ETag in If-Match was given out. Read it again.");
  }
}

export function namePending(reply: FastifyReply, pending: string[]): void {
  if (pending.length > 0) reply.header("larder-pending", pending.join(", "));
}

const itemSchema = z.union(collectionNames.map((name) => collectionOf(name).schema));

export const changeSchema = z
  .object({
    collection: z.enum(collectionNames),
    id: z.string(),
    action: z.enum(["created", "changed", "deleted"]),
    before: itemSchema.optional(),
    after: itemSchema.optional(),
  })
  .meta({ id: "Change" });

export function showChange({ collection, id, before, after }: Change): z.infer<typeof changeSchema> {
  const action = before && after ? "changed" : after ? "created" : "deleted";
  const { hide } = collectionOf(collection).secrets;
  return { collection, id, action, before: before && hide(before), after: after && hide(after) };
}

export const differenceSchema = z
  .object({ revision: z.int(), changes: z.array(changeSchema) })
  .meta({ id: "Difference" });

export function showDifference({ snapshot, changes }: Written): z.infer<typeof differenceSchema> {
  return { revision: snapshot.revision, changes: changes.map(showChange) };
}
