import { areAmbiguous, formatCookies, namedCookies, type Cookie } from "../http/cookies";
import { field, isRepeated, lines } from "../http/fields";
import { foldName } from "../http/query";
import { cookiesOf, type Request } from "../http/request";
import { decode } from "../http/url";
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

/** One spelling of each name, so that a second spelling counts as ambiguous. */
function namesOf(cookies: Cookie[]): string[] {
  const spellings = new LuaMap<string, string>();
  for (const { name } of cookies) spellings.set(foldName(decode(name)), name);
  const names: string[] = [];
  for (const [, name] of spellings) names.push(name);
  return names;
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
  if (areAmbiguous(all, wanted.allCookies ? namesOf(all) : wanted.cookies)) ambiguity = "ambiguous-cookie";
  for (const name of wanted.headers) {
    const value = field(request.headers, name);
    text += framed(value);
    if (value !== undefined && value !== "") headers.set(name, lines(request.headers, name));
    if (isRepeated(request.headers, name)) ambiguity = "ambiguous-header";
  }
  return { headers, digest: headers.isEmpty() ? undefined : sha256(text), ambiguity };
}
