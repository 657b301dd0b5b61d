// Credentials that the key does not hold. A response to a request with any may be meant for its sender alone.
import { formatCookies, namedCookies } from "../http/cookies";
import { cookiesOf, setHeader, type Request } from "../http/request";
import type { Policy, Route } from "../protocol/rules";
import { setsHeader } from "../shaping/headers";

/** The cookies that the route names; undefined if it names them all. */
function knownCookies(route: Route, policy: Policy): string[] | undefined {
  const auth = route.auth?.credentials;
  const segment = route.segment?.credentials;
  if (setsHeader(route.shaping.request, "cookie") || auth?.allCookies === true || segment?.allCookies === true)
    return undefined;
  return policy.key.cookies.concat(auth?.cookies ?? [], segment?.cookies ?? []);
}

export function hasUnnamedCookie(route: Route, policy: Policy, request: Request): boolean {
  if (!request.headers.has("cookie")) return false;
  const known = knownCookies(route, policy);
  if (known !== undefined) for (const { name } of cookiesOf(request)) if (!known.includes(name)) return true;
  return false;
}

export function stripUnnamedCookies(route: Route, policy: Policy, request: Request): void {
  if (!request.headers.has("cookie")) return;
  const known = knownCookies(route, policy);
  if (known !== undefined) setHeader(request, "cookie", formatCookies(namedCookies(cookiesOf(request), known)));
}

export function hasUnnamedAuthorization(route: Route, policy: Policy, request: Request): boolean {
  if (!request.headers.has("authorization") || setsHeader(route.shaping.request, "authorization")) return false;
  const { auth, segment } = route;
  // Where each user has entries of their own, what the auth service forwards is in the key too.
  const forwarded = auth?.share.by === "user" ? auth.forward : [];
  return !policy.key.headers
    .concat(auth?.credentials.headers ?? [], forwarded, segment?.credentials.headers ?? [])
    .includes("authorization");
}
