// A route's edits of request and response headers.
import { z } from "zod";
import type { HeaderEdits, ResponseEdits } from "../../../lua-src/protocol/shaping.js";
import { list, nonEmptyList, type Refuse, whenValid } from "../../input/fields.js";
import type { FieldPath } from "../../input/invalid.js";
import { limits } from "../../limits.js";
import { compileMediaTypes, mediaTypes } from "../browser.js";
import { headerName, headerSet } from "../names.js";
import { compileTemplate, template } from "./template.js";

const values = z.record(z.string(), template).superRefine(
  whenValid((fields, refuse) => {
    const names = Object.keys(fields);
    if (names.length > limits.listItems) refuse([], `must have at most ${limits.listItems} names`);
    names.forEach((name, index) => {
      const fault = headerName.safeParse(name).error?.issues[0]?.message;
      const isRepeated = names.findIndex((other) => other.toLowerCase() === name.toLowerCase()) < index;
      if (fault !== undefined || isRepeated) refuse([name], fault ?? "is listed twice");
    });
  }),
);

const editFields = z.strictObject({
  set: values.optional(),
  add: values.optional(),
  remove: list(headerName, limits.listItems).optional(),
});

type WrittenEdits = z.infer<typeof editFields>;

export interface WrittenEdit {
  action: "set" | "add" | "remove";
  /** In lower case. */
  name: string;
  value: string;
  path: FieldPath;
}

export function eachEdit({ set = {}, add = {}, remove = [] }: WrittenEdits = {}): WrittenEdit[] {
  const named = (action: "set" | "add", fields: Record<string, string>) =>
    Object.entries(fields).map(([name, value]) => ({ action, name: name.toLowerCase(), value, path: [action, name] }));
  const removals = remove.map((name, index): WrittenEdit => ({
    action: "remove",
    name: name.toLowerCase(),
    value: "",
    path: ["remove", index],
  }));
  return [...named("set", set), ...named("add", add), ...removals];
}

function checkRequestEdits(edits: WrittenEdits, refuse: Refuse): void {
  for (const { action, name, value, path } of eachEdit(edits)) {
    if (name === "cdn-loop") {
      refuse(path, "must not be CDN-Loop, which keeps a request from going round for ever");
    } else if (action !== "remove" && /^(range|if-(range|match|none-match|(un)?modified-since))$/.test(name)) {
      refuse(path, "must not be a range or a condition: the cache sets those itself");
    } else if (action === "add" && (name === "cookie" || name === "authorization")) {
      refuse(path, "cannot be added to the client's own credentials: use set, which replaces them");
    } else if (compileTemplate(value).some((part) => typeof part !== "string" && part.variable === "cache-status")) {
      refuse(path, "cannot use $upstream_cache_status, which is known only for the response");
    }
  }
}

const status = z
  .union([z.number(), z.string()], "must be a status")
  .refine(
    (written) => /^[2-5](\d\d|xx)$/.test(String(written)),
    "must be a status such as 404, or a class such as 4xx",
  );

const responseEdits = editFields
  .extend({
    status: z.union([status, nonEmptyList(status, limits.listItems)], "must be a status or a list of them").optional(),
    contentType: mediaTypes.optional(),
  })
  .superRefine(
    whenValid((edits, refuse) => {
      if (eachEdit(edits).length === 0) refuse([], "must set, add or remove a header");
      for (const { name, path } of eachEdit(edits)) {
        if (/^(x-)?cache-status$|^content-range$/.test(name)) refuse(path, "is set by Larder after these edits");
      }
    }),
  );

export const headersSchema = z
  .strictObject({
    request: editFields.superRefine(whenValid(checkRequestEdits)).optional(),
    response: z
      .union([responseEdits, list(responseEdits, limits.listItems)], "must be an object or a list of them")
      .optional(),
  })
  .meta({ id: "Headers" });

export function compileEdits({ set = {}, add = {}, remove }: WrittenEdits): HeaderEdits {
  const compileValues = (fields: Record<string, string>) =>
    Object.entries(fields)
      .map(([name, value]) => ({ name: name.toLowerCase(), value: compileTemplate(value) }))
      .sort((a, b) => (a.name < b.name ? -1 : 1));
  return { remove: headerSet(remove), set: compileValues(set), add: compileValues(add) };
}

export function compileResponseEdits(edits: z.infer<typeof responseEdits>): ResponseEdits {
  const statuses = [edits.status ?? []].flat().map((written) => ({
    from: Number(String(written).replace("xx", "00")),
    to: Number(String(written).replace("xx", "99")),
  }));
  return { ...compileEdits(edits), statuses, contentTypes: compileMediaTypes(edits.contentType) };
}
