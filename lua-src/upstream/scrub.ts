import { isPrivateField, namedByConnection, PROXY_FIELDS } from "../http/hop-by-hop";
import { TAG_FIELDS } from "../policy/tags";

const FOR_THIS_CACHE = new LuaSet<string>();
for (const name of [...PROXY_FIELDS, ...TAG_FIELDS, "surrogate-control"]) FOR_THIS_CACHE.add(name);

/** The names among an origin's headers that go no further than Larder. */
export function consumedFields(headers: HeaderMap, segmentHeader: string | undefined): string[] {
  const names = namedByConnection(ngxVar.upstream_http_connection);
  for (const [name] of headers) {
    const isUnusedOffer = name === "upgrade" && ngx.status !== 101;
    if (FOR_THIS_CACHE.has(name) || isPrivateField(name) || isUnusedOffer || name === segmentHeader) names.push(name);
  }
  return names;
}

export function removeFields(names: string[]): void {
  for (const name of names) ngx.header[name] = undefined;
}
