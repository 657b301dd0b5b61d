// What the resources have in common: pages, preconditions and the answer to a write.
import type { FastifyReply, FastifyRequest } from "fastify";
import { z } from "zod";
import { wholeNumber } from "../input/fields.js";
import { limits } from "../limits.js";
import { Problem } from "../problem.js";
import type { Written } from "../rulebook.js";
import type { RouteChange } from "../rules/edit.js";
import { withoutSecrets } from "../rules/passwords.js";
import { routeSchema } from "../rules/route.js";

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

export const changeSchema = z
  .object({
    id: z.string(),
    action: z.enum(["created", "changed", "deleted"]),
    before: routeSchema.optional(),
    after: routeSchema.optional(),
  })
  .meta({ id: "Change" });

export function showChange({ id, before, after }: RouteChange): z.infer<typeof changeSchema> {
  const action = before && after ? "changed" : after ? "created" : "deleted";
  return { id, action, before: before && withoutSecrets(before), after: after && withoutSecrets(after) };
}

export const differenceSchema = z
  .object({ revision: z.int(), changes: z.array(changeSchema) })
  .meta({ id: "Difference" });

export function showDifference({ snapshot, changes }: Written): z.infer<typeof differenceSchema> {
  return { revision: snapshot.revision, changes: changes.map(showChange) };
}
