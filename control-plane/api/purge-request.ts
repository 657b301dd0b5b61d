import { z } from "zod";
import type { Purge } from "../../lua-src/protocol/push.js";
import { identifier, list, Malformed, readableBy, text, whenValid } from "../input/fields.js";
import { parseAuthority, urlForNode } from "../input/urls.js";
import { limits } from "../limits.js";
import { tag } from "../rules/names.js";

export const clientUrl = text(limits.urlLength).superRefine(readableBy(urlForNode));

const kinds = ["urls", "prefixes", "tags", "hosts", "routes", "keys"] as const;

export const purgeFields = z.strictObject({
  urls: list(clientUrl, limits.purgeItems).optional(),
  prefixes: list(clientUrl, limits.purgeItems).optional(),
  tags: list(tag, limits.purgeItems).optional(),
  hosts: list(text(limits.nameLength).superRefine(readableBy(hostOf)), limits.purgeItems).optional(),
  routes: list(identifier, limits.purgeItems).optional(),
  keys: list(z.string().regex(/^[\da-f]{64}$/i, "must be a key as explain gives it"), limits.purgeItems).optional(),
  all: z.boolean().optional(),
  soft: z.boolean().optional(),
}) satisfies z.ZodType<Purge>;

export const purgeSchema = purgeFields
  .superRefine(
    whenValid((purge, refuse) => {
      const items = kinds.reduce((sum, kind) => sum + (purge[kind]?.length ?? 0), 0);
      if (items > limits.purgeItems) refuse([], `A purge may name at most ${limits.purgeItems} items in all`);
      if (items === 0 && !purge.all) refuse([], `Name something to purge in ${kinds.join(", ")}, or set all: true`);
      if (items > 0 && purge.all) refuse(["all"], "purges everything, so it cannot be used with a list");
    }),
  )
  .meta({ id: "Purge" });

const spellings: Partial<Record<(typeof kinds)[number], (item: string) => string>> = {
  urls: urlForNode,
  prefixes: urlForNode,
  hosts: hostOf,
  keys: (key) => key.toLowerCase(),
};

/** The purge as it is logged and as nodes get it. */
export function compilePurge(written: z.infer<typeof purgeSchema>): Purge {
  const purge: Purge = {};
  for (const kind of kinds) {
    const items = new Set(written[kind]?.map((item) => spellings[kind]?.(item) ?? item));
    if (items.size > 0) purge[kind] = [...items];
  }
  return { ...purge, ...(written.all && { all: true }), ...(written.soft && { soft: true }) };
}

/** A port is dropped, as a purge covers every port. */
function hostOf(written: string): string {
  if (/[*/]/.test(written)) throw new Malformed("must be one host name, with no scheme, path or wildcard");
  return parseAuthority(written).host;
}
