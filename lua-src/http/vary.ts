// Vary (RFC 9111 section 4.1). Each variant has a key of its own.
import { framed, sha256 } from "../system/digest";
import { contains, field, members, tokens } from "./fields";

/** No request field has `_`, since nginx drops those. An origin that names one means the field with `-`. */
export function namedByVary(vary: string | undefined): string[] {
  return tokens(vary).map((name) => string.gsub(name, "_", "-")[0]);
}

/** The request fields that select this response, sorted. */
export function selectingFields(headers: HeaderMap, ignoreVary: boolean, always?: string[]): string[] {
  const names = new LuaSet<string>();
  if (always !== undefined) for (const name of always) names.add(name);
  if (!ignoreVary) for (const name of namedByVary(field(headers, "vary"))) names.add(name);
  // Whatever the origin or the route says, a client that cannot decode these bytes must not get them.
  if (headers.has("content-encoding")) names.add("accept-encoding");
  // It is in every key already.
  names.delete("host");
  const sorted: string[] = [];
  for (const name of names) sorted.push(name);
  table.sort(sorted);
  return sorted;
}

/** The value of `Vary` with `names` in it. */
export function varyingBy(vary: string | undefined, names: string[]): string {
  const stated = tokens(vary);
  return table.concat((vary === undefined ? [] : [vary]).concat(names.filter((name) => !stated.includes(name))), ", ");
}

function normaliseField(name: string, value: string | undefined): string | undefined {
  if (value === undefined || name === "cookie" || name === "authorization" || contains(value, '"')) return value;
  const list = members(name === "accept-language" || name === "accept-encoding" ? string.lower(value) : value);
  // Languages keep their order, since many origins take the first (RFC 9110 section 12.5.4).
  if (name === "accept-encoding") table.sort(list);
  return table.concat(list, ",");
}

export function variantKey(primary: string, names: string[], requestHeaders: HeaderMap): string {
  const parts = [`variant${primary}`];
  for (const name of names) parts.push(framed(name) + framed(normaliseField(name, field(requestHeaders, name))));
  return sha256(table.concat(parts));
}
