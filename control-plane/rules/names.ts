// The names of headers, cookies, query arguments and tags that a rule may use.
import { asSet, Malformed, readableBy, text } from "../input/fields.js";
import { parseAuthority, parseHost } from "../input/urls.js";
import { limits } from "../limits.js";

/** They frame or route the message, or end at the next hop (RFC 9110 section 7.6.1). */
const connectionHeaders = new Set([
  "connection",
  "content-length",
  "expect",
  "host",
  "keep-alive",
  "proxy-authenticate",
  "proxy-authorization",
  "proxy-connection",
  "te",
  "trailer",
  "transfer-encoding",
  "upgrade",
]);

const managedHeaders = new Set([
  "cdn-loop",
  "cookie",
  "forwarded",
  "set-cookie",
  "x-forwarded-for",
  "x-forwarded-host",
  "x-forwarded-proto",
  "x-real-ip",
]);

function checkSpelling(name: string): void {
  if (!/^[a-z\d-]+$/i.test(name)) {
    throw new Malformed("must be a header name of letters, digits and '-': nginx drops headers with other characters");
  }
  if (/^larder-/i.test(name)) throw new Malformed("must not start with Larder-: those headers are Larder's own");
}

function refusing(names: Set<string>, message: string) {
  return readableBy((name: string) => {
    if (names.has(name.toLowerCase())) throw new Malformed(message);
  });
}

const name = text(limits.nameLength);

export const headerName = name
  .superRefine(readableBy(checkSpelling))
  .superRefine(refusing(connectionHeaders, "must not be Host, a framing header or a hop-by-hop header"));

export const keyHeaderName = headerName.superRefine(
  refusing(new Set(["cookie"]), "must not be Cookie: name the cookies in key.cookies"),
);

/** A header whose value Larder gives to the origin in place of the client's. */
export const identityHeaderName = headerName.superRefine(
  refusing(managedHeaders, "must not be a cookie header or one that Larder sets itself"),
);

export const headerGlob = name.superRefine(
  readableBy((glob: string) => {
    checkSpelling(glob.replaceAll("*", "x"));
  }),
);

export const cookieGlob = name.regex(
  /^(?:(?![";,=])[!-~])*$/,
  "must be a cookie's name, in ASCII with no space or \";,=",
);

// Taken literally, a `*` would match no cookie, and users would share what the rule meant to keep apart.
export const cookieName = cookieGlob.refine(
  (glob) => !glob.includes("*"),
  "must be a whole name: * does not work here",
);

export const hostName = name.superRefine(readableBy(parseHost));

/** A host with an optional port, as a `Host` header gives it. */
export const authority = name.superRefine(readableBy(compileAuthority));

export function compileAuthority(written: string): string {
  const { host, port } = parseAuthority(written);
  return port === undefined ? host : `${host}:${port}`;
}

export const argumentGlob = name;

export const tag = text(limits.textLength).refine(
  (value) => !/[ ,]/.test(value),
  "must not hold a space or a comma: those separate tags, so it could never match",
);

export function headerSet(names: string[] = []): string[] {
  return asSet(names.map((header) => header.toLowerCase()));
}
