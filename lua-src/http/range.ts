// Range requests (RFC 9110 section 14).
import { field, hasPrefix } from "./fields";

/** From one offset up to, and without, another. */
export interface Span {
  from: number;
  to: number;
}

/** The numbers of a `Range` that names one run of bytes. With no first, the last is the length of a suffix. */
export function parseRange(range: string | undefined): LuaMultiReturn<[number | undefined, number | undefined]> {
  const [first, last] = string.match(range ?? "", "^[Bb][Yy][Tt][Ee][Ss]= *(%d*)%-(%d*)$");
  return $multi(tonumber(first ?? ""), tonumber(last ?? ""));
}

function ifRangeHolds(condition: string | undefined, response: HeaderMap): boolean {
  if (condition === undefined) return true;
  if (hasPrefix(condition, "W/")) return false;
  return condition === field(response, hasPrefix(condition, '"') ? "etag" : "last-modified");
}

/** Undefined for the whole, which is also the answer to several ranges at once. */
export function requestedSpan(
  request: HeaderMap,
  response: HeaderMap,
  length: number,
): Span | "unsatisfiable" | undefined {
  if (length === 0 || !ifRangeHolds(field(request, "if-range"), response)) return undefined;
  const [first, last] = parseRange(field(request, "range"));
  if (first === undefined) {
    if (last === undefined) return undefined;
    return last === 0 ? "unsatisfiable" : { from: math.max(0, length - last), to: length };
  }
  const to = math.min(length, (last ?? length) + 1);
  return first < to ? { from: first, to } : "unsatisfiable";
}

export function formatSpan({ from, to }: Span): string {
  return string.format("%.0f-%.0f", from, to - 1);
}

export function parseContentRange(headers: HeaderMap): (Span & { total: number }) | undefined {
  const [first, last, length] = string.match(field(headers, "content-range") ?? "", "^bytes (%d+)%-(%d+)/(%d+)$");
  const [from, to, total] = [tonumber(first ?? ""), tonumber(last ?? ""), tonumber(length ?? "")];
  return from === undefined || to === undefined || total === undefined ? undefined : { from, to: to + 1, total };
}
