// Conditional requests, as a cache evaluates them (RFC 9111 section 4.3.2).
import { parseDate } from "./date";
import { field, hasPrefix, members } from "./fields";

const opaqueTag = (tag: string) => (hasPrefix(tag, "W/") ? string.sub(tag, 3) : tag);

/** Whether the client already has the response with these validators. */
export function isNotModified(request: HeaderMap, etag: string | undefined, modified: string | undefined): boolean {
  const noneMatch = field(request, "if-none-match");
  if (noneMatch !== undefined) {
    if (noneMatch === "*") return true;
    return etag !== undefined && members(noneMatch).some((tag) => opaqueTag(tag) === opaqueTag(etag));
  }
  const since = parseDate(field(request, "if-modified-since"));
  const changed = parseDate(modified);
  return since !== undefined && changed !== undefined && changed <= since;
}
