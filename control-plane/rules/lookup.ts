// What `auth` and `segment` have in common.
import { z } from "zod";
import type { Credentials, Lookup } from "../../lua-src/protocol/rules.js";
import { asSet, list, whenValid } from "../input/fields.js";
import { limits } from "../limits.js";
import { cookieName, headerName, headerSet } from "./names.js";
import { duration, seconds, timeout } from "./units.js";

/** A node drops a client's copies of these before it reads credentials, so a route that named one would never find any. */
const credentialHeaderName = headerName.refine(
  (name) => !/^(forwarded|x-forwarded-.*|x-real-ip|x-original-ur[il]|x-rewrite-url)$/i.test(name),
  "must not be a header that Larder never takes from a client",
);

const credentialsSchema = z
  .strictObject({
    cookies: list(cookieName, limits.listItems).optional(),
    headers: list(credentialHeaderName, limits.listItems).optional(),
  })
  .superRefine(
    whenValid(({ cookies = [], headers = [] }, refuse) => {
      if (cookies.length + headers.length === 0) refuse([], "must name a cookie or a header");
    }),
  )
  .meta({ id: "Credentials" });

export const lookupSchema = z.strictObject({
  credentials: credentialsSchema.optional(),
  ttl: duration.optional(),
  scope: z.enum(["request", "route"]).optional(),
  timeout: timeout.optional(),
});

export function compileLookup(
  lookup: z.infer<typeof lookupSchema>,
  defaultTimeout: string,
): Omit<Lookup, "fingerprint"> {
  return {
    credentials: compileCredentials(lookup.credentials ?? { headers: ["Cookie", "Authorization"] }),
    ttl: seconds(lookup.ttl ?? 0),
    scope: lookup.scope ?? "request",
    timeout: seconds(lookup.timeout ?? defaultTimeout),
  };
}

function compileCredentials(credentials: z.infer<typeof credentialsSchema>): Credentials {
  const headers = headerSet(credentials.headers);
  const allCookies = headers.includes("cookie");
  return {
    allCookies,
    cookies: allCookies ? [] : asSet(credentials.cookies),
    headers: headers.filter((name) => name !== "cookie"),
  };
}
