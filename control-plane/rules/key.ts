import { z } from "zod";
import type { KeyRule, QueryKey } from "../../lua-src/protocol/rules.js";
import { asSet, list, whenValid } from "../input/fields.js";
import { limits } from "../limits.js";
import { argumentGlob, cookieName, headerSet, keyHeaderName } from "./names.js";

const queryRule = z
  .strictObject({
    sort: z.boolean().optional(),
    ignore: list(argumentGlob, limits.listItems).optional(),
    only: list(argumentGlob, limits.listItems).optional(),
  })
  .superRefine(
    whenValid(({ ignore, only }, refuse) => {
      if (ignore && only) refuse(["only"], "cannot be used with ignore");
    }),
  );

export const keySchema = z
  .strictObject({
    query: z.union([z.boolean(), queryRule], "must be true, false or an object with sort, ignore or only").optional(),
    headers: list(keyHeaderName, limits.listItems).optional(),
    cookies: list(cookieName, limits.listItems).optional(),
    body: z.enum(["raw", "json", "graphql"]).optional(),
  })
  .meta({ id: "Key" });

type WrittenKey = z.infer<typeof keySchema>;

export function compileKey(key: WrittenKey = {}): KeyRule {
  const query = compileQuery(key.query);
  return {
    ...(query && { query }),
    headers: headerSet(key.headers),
    cookies: asSet(key.cookies),
    body: key.body ?? "raw",
  };
}

function compileQuery(query: WrittenKey["query"] = true): QueryKey | undefined {
  if (query === true) return undefined;
  if (query === false) return { sort: false, ignore: [], only: [] };
  const { sort = false, ignore = [], only } = query;
  if (!sort && ignore.length === 0 && !only) return undefined;
  return { sort, ignore: asSet(ignore), ...(only && { only: asSet(only) }) };
}
