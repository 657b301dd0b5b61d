import { areAmbiguous, formatCookies, namedCookies } from "../http/cookies";
import { field, isRepeated, lines } from "../http/fields";
import { cookiesOf, type Request } from "../http/request";
import type { Bypass } from "../protocol/reasons";
import type { Credentials } from "../protocol/rules";
import { framed, sha256 } from "../system/digest";

export interface Presented {
  /** What the service is shown. It gets nothing else that could name a user, so its answer is about these alone. */
  headers: HeaderMap;
  /** Absent when the request has none. */
  digest?: string;
  /** Set when the service and the origin could take them for two different users. */
  ambiguity?: Bypass;
}

export function presentedCredentials(wanted: Credentials, request: Request): Presented {
  const headers: HeaderMap = new LuaMap();
  const all = cookiesOf(request);
  const cookie = wanted.allCookies
    ? field(request.headers, "cookie")
    : formatCookies(namedCookies(all, wanted.cookies));
  let text = framed(cookie);
  if (cookie !== undefined && cookie !== "") headers.set("cookie", cookie);

  let ambiguity: Bypass | undefined;
  if (areAmbiguous(all, wanted.allCookies ? all.map(({ name }) => name) : wanted.cookies))
    ambiguity = "ambiguous-cookie";
  for (const name of wanted.headers) {
    const value = field(request.headers, name);
    text += framed(value);
    if (value !== undefined && value !== "") headers.set(name, lines(request.headers, name));
    if (isRepeated(request.headers, name)) ambiguity = "ambiguous-header";
  }
  return { headers, digest: headers.isEmpty() ? undefined : sha256(text), ambiguity };
}
