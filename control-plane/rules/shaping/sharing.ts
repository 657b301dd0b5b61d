// Keeps a route's header edits from making one client's response everyone's.
import type { Policy, Route } from "../../../lua-src/protocol/rules.js";
import type { Variable } from "../../../lua-src/protocol/shaping.js";
import type { Refuse } from "../../input/fields.js";
import type { WrittenRoute } from "../route.js";
import { eachEdit } from "./headers.js";
import { compileTemplate } from "./template.js";

/** Larder sets these, from the client's address or from what every key holds. */
const forwardingHeaders = ["x-forwarded-for", "x-real-ip", "x-forwarded-proto", "x-forwarded-host"];

function isHeaderKeyed(name: string, { auth, segment }: Route, { key }: Policy): boolean {
  if (key.headers.includes(name) || forwardingHeaders.includes(name) || name === segment?.header) return true;
  if (auth?.share.by === "header") return name === auth.share.header && auth.forward.includes(name);
  if (auth?.share.by !== "user") return false;
  const { allCookies, headers } = auth.credentials;
  return auth.forward.includes(name) || headers.includes(name) || (name === "cookie" && allCookies);
}

/** What the key lacks to hold the variable, if anything. */
function lackOf(part: Variable, route: Route, policy: Policy): string | undefined {
  const { query, cookies } = policy.key;
  if (part.variable === "header") {
    return isHeaderKeyed(part.name, route, policy) ? undefined : `the header ${part.name}`;
  }
  if (part.variable === "cookie") {
    const user = route.auth?.share.by === "user" ? route.auth.credentials : undefined;
    const isKeyed = user?.allCookies === true || [...cookies, ...(user?.cookies ?? [])].includes(part.name);
    return isKeyed ? undefined : `the cookie ${part.name}`;
  }
  const dropsArguments = query !== undefined && (query.only !== undefined || query.ignore.length > 0);
  return dropsArguments && (part.variable === "query" || part.variable === "target") ? "the whole query" : undefined;
}

export function checkSharing({ headers = {} }: WrittenRoute, route: Route, refuse: Refuse): void {
  const policies = route.cache ? [route.cache.base, ...route.cache.rules.map(({ policy }) => policy)] : [];
  for (const { value, path } of eachEdit(headers.request)) {
    const parts = compileTemplate(value).filter((part) => typeof part !== "string");
    const [lack] = parts.flatMap((part) => policies.flatMap((policy) => lackOf(part, route, policy) ?? []));
    if (lack !== undefined) {
      refuse(["headers", "request", ...path], `differs by client: put ${lack} in every cache key, or set cache: false`);
    }
  }

  const [personal] = (["auth", "segment", "ssi", "visitorCookie"] as const).filter((field) => route[field]);
  if (personal === undefined) return;
  const { response = [] } = headers;
  [response].flat().forEach((edits, index) => {
    const at = ["headers", "response", ...(Array.isArray(response) ? [index] : [])];
    for (const { name, action, path } of eachEdit(edits)) {
      if (name === "cache-control" || (action !== "remove" && /-cache-control$|^surrogate-control$/.test(name))) {
        refuse([...at, ...path], `would let outer caches share what ${personal} makes private: use browser`);
      }
    }
  });
}
