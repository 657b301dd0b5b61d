import { isPrivateField, namedByConnection, PROXY_FIELDS } from "../http/hop-by-hop";
import { TAG_FIELDS } from "../policy/tags";

const FOR_THIS_CACHE = new LuaSet<string>();
for (const name of [...PROXY_FIELDS, ...TAG_FIELDS, "surrogate-control", "x-accel-expires"]) FOR_THIS_CACHE.add(name);

/** The names among an origin's headers that concern its connection alone, or pose as Larder's own. */
export function hopFields(headers: HeaderMap): string[] {
  const names = namedByConnection(ngxVar.upstream_http_connection);
  for (const [name] of headers)
    if (isPrivateField(name) || (name === "upgrade" && ngx.status !== 101)) names.push(name);
  return names;
}

/** Those, and the names that are meant for this cache and not for its clients. */
export function consumedFields(headers: HeaderMap, segmentHeader: string | undefined): string[] {
  const names = hopFields(headers);
  for (const [name] of headers) if (FOR_THIS_CACHE.has(name) || name === segmentHeader) names.push(name);
  return names;
}

export function removeFields(names: string[]): void {
  for (const name of names) ngx.header[name] = undefined;
}
