import { z } from "zod";
import type { BrowserRule } from "../../lua-src/protocol/rules.js";
import { asSet, given, nonEmptyList, text, whenValid } from "../input/fields.js";
import { limits } from "../limits.js";
import { compilePattern, pattern } from "./pattern.js";
import { duration, seconds } from "./units.js";

const mediaType = text(limits.nameLength).regex(
  /^(\*|[\w.+*-]+\/[\w.+*-]+)$/,
  "must be a media type with no parameters, such as text/html or image/*",
);

export const mediaTypes = z.union(
  [mediaType, nonEmptyList(mediaType, limits.listItems)],
  "must be a media type or a list of them",
);

export function compileMediaTypes(written: z.infer<typeof mediaTypes> = []): string[] {
  return asSet([written].flat().map((type) => type.toLowerCase()));
}

export const browserRuleSchema = z
  .strictObject({
    path: pattern.optional(),
    contentType: mediaTypes.optional(),
    ttl: duration.optional(),
    immutable: z.boolean().optional(),
    noStore: z.literal(true, "must be true, or left out").optional(),
  })
  .superRefine(
    whenValid((rule, refuse) => {
      if (given(rule, ["ttl", "noStore"]).length !== 1) refuse([], "must have exactly one of ttl and noStore");
      else if (rule.immutable && seconds(rule.ttl ?? 0) < 1) refuse(["immutable"], "needs a ttl of 1s or more");
    }),
  )
  .meta({ id: "BrowserRule" });

type WrittenBrowserRule = z.infer<typeof browserRuleSchema>;

export function compileBrowserRule(rule: WrittenBrowserRule): BrowserRule {
  return {
    ...(rule.path !== undefined && { path: compilePattern(rule.path) }),
    contentTypes: compileMediaTypes(rule.contentType),
    cacheControl: cacheControlOf(rule),
  };
}

function cacheControlOf({ ttl, immutable }: WrittenBrowserRule): string {
  if (ttl === undefined) return "no-store";
  const maxAge = Math.floor(seconds(ttl));
  if (maxAge === 0) return "no-cache";
  return immutable ? `max-age=${maxAge}, immutable` : `max-age=${maxAge}`;
}
