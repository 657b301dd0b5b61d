import { z } from "zod";
import type { Condition } from "../../lua-src/protocol/rules.js";
import { given, textOrEmpty, whenValid } from "../input/fields.js";
import { limits } from "../limits.js";
import { argumentGlob, cookieGlob, headerGlob } from "./names.js";
import { compilePattern, pattern } from "./pattern.js";

export const conditionSchema = z
  .strictObject({
    path: pattern.optional(),
    cookie: cookieGlob.optional(),
    header: headerGlob.optional(),
    query: argumentGlob.optional(),
    equals: textOrEmpty(limits.textLength).optional(),
    matches: pattern.optional(),
    not: z.boolean().optional(),
  })
  .superRefine(
    whenValid((condition, refuse) => {
      if (given(condition, ["path", "cookie", "header", "query"]).length !== 1) {
        refuse([], "must name exactly one of path, cookie, header and query");
      }
      const tests = given(condition, ["equals", "matches"]);
      if (condition.path !== undefined) {
        for (const test of tests) refuse([test], "cannot be used with path, which is a pattern itself");
      } else if (tests.length > 1) {
        refuse(["matches"], "cannot be used with equals");
      }
    }),
  )
  .meta({ id: "Condition" });

export type WrittenCondition = z.infer<typeof conditionSchema>;

export function compileCondition(condition: WrittenCondition): Condition {
  const { equals, matches, not = false } = condition;
  return {
    ...subjectOf(condition),
    ...(equals !== undefined && { equals }),
    ...(matches !== undefined && { matches: compilePattern(matches) }),
    not,
  };
}

function subjectOf({ path, cookie, header, query = "" }: WrittenCondition): Pick<Condition, "on" | "name"> {
  if (path !== undefined) return { on: "path", name: compilePattern(path) };
  if (cookie !== undefined) return { on: "cookie", name: cookie };
  if (header !== undefined) return { on: "header", name: header.toLowerCase() };
  return { on: "query", name: query };
}
