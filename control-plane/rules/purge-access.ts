import { z } from "zod";
import type { PurgeAccess } from "../../lua-src/protocol/rules.js";
import { asSet, list, nonEmptyList, text, whenValid } from "../input/fields.js";
import { limits } from "../limits.js";
import { tag } from "./names.js";
import { compileNetwork, network } from "./network.js";
import { compilePattern, countCaptures, pattern } from "./pattern.js";

const writeMethod = z
  .string()
  .regex(/^(?!(GET|HEAD|OPTIONS|TRACE)$)[A-Z-]{1,32}$/, "must be an upper-case method that writes, such as POST");

const pathPrefix = text(limits.textLength).regex(/^\/[^ #]*$/, "must start with / and hold no space or #");

const writePurgeSchema = z
  .strictObject({
    methods: nonEmptyList(writeMethod, limits.listItems).optional(),
    path: pattern,
    prefixes: list(pathPrefix, limits.listItems).optional(),
    tags: list(tag, limits.listItems).optional(),
  })
  .superRefine(
    whenValid(({ path, prefixes = [], tags = [] }, refuse) => {
      if (prefixes.length + tags.length === 0) refuse([], "must name a prefix or a tag to purge");
      const captures = countCaptures(path);
      for (const [field, templates] of Object.entries({ prefixes, tags })) {
        templates.forEach((template, index) => {
          const missing = template.match(/\$\d/g)?.find((use) => use === "$0" || Number(use[1]) > captures);
          if (missing !== undefined) refuse([field, index], `uses ${missing}, but path has no such group`);
        });
      }
    }),
  );

export const purgeAccessSchema = z
  .strictObject({
    allow: list(network, limits.addresses).optional(),
    paths: z.boolean().optional(),
    status: z.literal([200, 204], "must be 200 or 204").optional(),
    onWrite: list(writePurgeSchema, limits.listItems).optional(),
  })
  .meta({ id: "PurgeAccess" });

export function compilePurgeAccess(purge: z.infer<typeof purgeAccessSchema> = {}): PurgeAccess {
  return {
    allow: (purge.allow ?? []).map(compileNetwork),
    paths: purge.paths ?? false,
    status: purge.status ?? 200,
    onWrite: (purge.onWrite ?? []).map((rule) => ({
      methods: asSet(rule.methods ?? ["POST", "PUT", "PATCH", "DELETE"]),
      path: compilePattern(rule.path),
      prefixes: asSet(rule.prefixes),
      tags: asSet(rule.tags),
    })),
  };
}
