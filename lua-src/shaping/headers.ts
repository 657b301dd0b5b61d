// A route's edits of request and response headers.
import { lines, mediaType } from "../http/fields";
import type { HeaderEdits, ResponseEdits } from "../protocol/shaping";
import { fitsAnyGlob } from "../routing/patterns";
import { render, type Scope } from "./template";

/** The new value of each header that the edits touch; an empty list removes it. Variables see the headers as they were. */
export function editedHeaders(edits: HeaderEdits, headers: HeaderMap, scope: Scope): LuaMap<string, string[]> {
  const changes = new LuaMap<string, string[]>();
  const rendered = (value: string) => (value === "" ? [] : [value]);
  for (const name of edits.remove) changes.set(name, []);
  for (const { name, value } of edits.set) changes.set(name, rendered(render(value, scope)));
  for (const { name, value } of edits.add) {
    changes.set(name, (changes.get(name) ?? lines(headers, name)).concat(rendered(render(value, scope))));
  }
  return changes;
}

/** In the form that `HeaderMap` and nginx take. */
export function asValue(list: string[]): string | string[] | undefined {
  return list.length > 1 ? list : list[0];
}

export function setsHeader(edits: HeaderEdits | undefined, name: string): boolean {
  return edits?.set.some((edit) => edit.name === name) === true;
}

export function appliesTo(
  { statuses, contentTypes }: ResponseEdits,
  status: number,
  contentType: string | undefined,
): boolean {
  if (statuses.length > 0 && !statuses.some(({ from, to }) => status >= from && status <= to)) return false;
  return contentTypes.length === 0 || fitsAnyGlob(mediaType(contentType), contentTypes);
}
