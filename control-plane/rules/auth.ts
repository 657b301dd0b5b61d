import { z } from "zod";
import type { Auth, AuthCheck, BasicUser } from "../../lua-src/protocol/rules.js";
import { given, list, Malformed, nonEmptyList, readableBy, type Refuse, text, whenValid } from "../input/fields.js";
import { parseUrl } from "../input/urls.js";
import { limits } from "../limits.js";
import { compileLookup, lookupSchema } from "./lookup.js";
import { headerSet, identityHeaderName } from "./names.js";
import { duration, seconds } from "./units.js";
import { requestTarget } from "./upstreams/endpoint.js";
import { compileService, serviceUrl } from "./upstreams/service.js";

const userSchema = z.strictObject({
  name: text(limits.nameLength).regex(/^(?! )[^:]*(?<! )$/, "must hold no colon, and no space at either end"),
  password: text(limits.textLength).optional().meta({ writeOnly: true, description: "Left out: the stored one." }),
});

const basicSchema = z.strictObject({
  realm: text(limits.nameLength)
    .regex(/^[ !#-[\]-~]*$/, "must be ASCII with no quote or backslash")
    .optional(),
  users: nonEmptyList(userSchema, limits.listItems).superRefine(
    whenValid((users, refuse) => {
      users.forEach(({ name }, index) => {
        if (users.findIndex((user) => user.name === name) < index) refuse([index, "name"], "is listed twice");
      });
    }),
  ),
});

const authFields = lookupSchema.extend({
  url: serviceUrl.optional(),
  origin: z.literal(true, "must be true, or left out").optional(),
  path: requestTarget.optional(),
  basic: basicSchema.optional(),
  refusalTtl: duration.optional(),
  forward: list(identityHeaderName, limits.listItems).optional(),
  share: z
    .union(
      [z.enum(["user", "everyone"]), z.strictObject({ header: identityHeaderName })],
      "must be user, everyone or an object with header",
    )
    .optional(),
  signIn: text(limits.textLength).superRefine(readableBy(checkSignIn)).optional(),
});

type WrittenAuth = z.infer<typeof authFields>;

export const authSchema = authFields
  .superRefine(
    whenValid((auth, refuse) => {
      if (given(auth, ["url", "origin", "basic"]).length !== 1) {
        refuse([], "must have exactly one of url, origin and basic");
      }
      if (auth.path !== undefined && !auth.origin) refuse(["path"], "works only with origin: true");
      if (auth.origin && auth.path === undefined && auth.scope === "route") {
        refuse(["scope"], "cannot be route when the origin judges each URL: name a path to probe");
      }
      if (auth.basic) checkBesideBasic(auth, refuse);
    }),
  )
  .meta({ id: "Auth" });

function checkBesideBasic(auth: WrittenAuth, refuse: Refuse): void {
  for (const field of given(auth, ["credentials", "ttl", "refusalTtl", "scope", "timeout", "signIn"])) {
    refuse([field], "does not apply to basic");
  }
  const onlyHeader = "must be Remote-User, the only header that basic gives";
  auth.forward?.forEach((header, index) => {
    if (header.toLowerCase() !== "remote-user") refuse(["forward", index], onlyHeader);
  });
  if (typeof auth.share === "object" && auth.share.header.toLowerCase() !== "remote-user") {
    refuse(["share", "header"], onlyHeader);
  }
}

function checkSignIn(location: string): void {
  if (/[^!-~]|\\/.test(location)) throw new Malformed("must have spaces, \\ and non-ASCII characters written as %xx");
  if (/[{}]/.test(location.replaceAll("{url}", ""))) throw new Malformed("may hold no placeholder but {url}");
  if (/^https?:\/\//i.test(location)) parseUrl(location);
  else if (!/^\/(?!\/)/.test(location)) throw new Malformed("must be a full URL, or a path that starts with /");
}

const basicLookup = { credentials: { headers: ["Authorization"] }, scope: "route" } satisfies WrittenAuth;

export function compileAuth(auth: WrittenAuth, users: BasicUser[]): Omit<Auth, "fingerprint"> {
  const { share = "user", signIn } = auth;
  return {
    ...compileLookup(auth.basic ? basicLookup : auth, "5s"),
    check: compileCheck(auth, users),
    refusalTtl: seconds(auth.refusalTtl ?? 0),
    forward: headerSet(auth.forward),
    share: typeof share === "object" ? { by: "header", header: share.header.toLowerCase() } : { by: share },
    ...(signIn !== undefined && { signIn }),
  };
}

function compileCheck({ url, path, basic }: WrittenAuth, users: BasicUser[]): AuthCheck {
  if (url !== undefined) return { kind: "url", service: compileService(url) };
  if (basic) return { kind: "basic", realm: basic.realm ?? "Restricted", users };
  return { kind: "origin", ...(path !== undefined && { path }) };
}
