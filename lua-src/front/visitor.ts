// A cookie that tells visitors apart, for logs and statistics. It is set on delivery, so it is never stored.
import { formatCookies } from "../http/cookies";
import { cookiesOf, setHeader, type Request } from "../http/request";
import type { VisitorCookie } from "../protocol/delivery";
import { randomHex } from "../system/digest";

/** The `Set-Cookie` for a visitor who has none. */
export function newVisitorCookie({ name, attributes }: VisitorCookie, request: Request): string | undefined {
  if (request.isInclude === true || cookiesOf(request).some((cookie) => cookie.name === name)) return undefined;
  return `${name}=${randomHex(16)}${attributes}${request.scheme === "https" ? "; Secure" : ""}`;
}

/** For a request that uses the cache: the origin cannot shape a shared page by what it never sees. */
export function hideVisitorCookie({ name }: VisitorCookie, request: Request): void {
  setHeader(request, "cookie", formatCookies(cookiesOf(request).filter((cookie) => cookie.name !== name)));
}
