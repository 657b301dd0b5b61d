// How a route changes requests and responses on their way.
import { z } from "zod";
import type { CookieEdit, Rewrite, Shaping } from "../../../lua-src/protocol/shaping.js";
import { given, list, Malformed, readableBy, text, whenValid } from "../../input/fields.js";
import { parseHost } from "../../input/urls.js";
import { limits } from "../../limits.js";
import { authority, cookieGlob } from "../names.js";
import { compilePattern, countCaptures, pattern } from "../pattern.js";
import { uploadSize } from "../units.js";
import { requestTarget } from "../upstreams/endpoint.js";
import { compileEdits, compileResponseEdits, eachEdit, headersSchema } from "./headers.js";
import { compileTemplate, locationTemplate } from "./template.js";

const rewriteSchema = z
  .strictObject({
    stripPrefix: z.literal(true, "must be true, or left out").optional(),
    pattern: pattern.optional(),
    to: requestTarget.optional(),
  })
  .superRefine(
    whenValid((rewrite, refuse) => {
      const { pattern, to } = rewrite;
      if (!["stripPrefix", "pattern,to"].includes(given(rewrite, ["stripPrefix", "pattern", "to"]).join())) {
        refuse([], "must have either stripPrefix, or pattern and to");
      } else if (pattern !== undefined && to !== undefined) {
        const captures = countCaptures(pattern);
        const missing = to.match(/\$\w/g)?.find((use) => !(Number(use[1]) >= 1 && Number(use[1]) <= captures));
        if (missing !== undefined) refuse(["to"], "may use only $1 to $9, for groups that the pattern has");
        if (/^[^?]*\/(\.|%2e){1,2}(\/|\?|$)/i.test(to)) refuse(["to"], "must have no . or .. segment");
      }
    }),
  );

const cookiePath = text(limits.textLength).regex(/^\/[ -:<-~]*$/, "must start with /, and be ASCII with no ;");

function compileDomain(domain: string): string {
  if (domain.startsWith("[")) throw new Malformed("must be a domain, such as example.com");
  return parseHost(domain.replace(/^\./, ""));
}

const cookieEditSchema = z
  .strictObject({
    name: cookieGlob.optional(),
    domain: z
      .union(
        [z.literal(false), text(limits.nameLength).superRefine(readableBy(compileDomain))],
        "must be a domain, or false to remove it",
      )
      .optional(),
    path: z.strictObject({ from: cookiePath, to: cookiePath }).optional(),
    secure: z.boolean().optional(),
    httpOnly: z.boolean().optional(),
    sameSite: z.enum(["Strict", "Lax", "None"]).optional(),
  })
  .superRefine(
    whenValid((edit, refuse) => {
      if (given(edit, ["domain", "path", "secure", "httpOnly", "sameSite"]).length === 0) {
        refuse([], "must have one of domain, path, secure, httpOnly and sameSite");
      }
    }),
  );

const redirectSchema = z.strictObject({ from: text(limits.textLength), to: locationTemplate });

export const shapingFields = z.strictObject({
  host: authority.optional().describe("client, upstream, or the Host to send."),
  rewrite: rewriteSchema.optional(),
  headers: headersSchema.optional(),
  redirects: z
    .union([z.boolean(), list(redirectSchema, limits.listItems)], "must be true, false or a list of from and to")
    .optional(),
  setCookie: z
    .union([cookieEditSchema, list(cookieEditSchema, limits.listItems)], "must be an object or a list of them")
    .optional(),
  maxUpload: uploadSize.optional(),
});

export function compileShaping(route: z.infer<typeof shapingFields>): Shaping {
  const { rewrite, headers: { request = {}, response = [] } = {}, redirects = true, setCookie = [] } = route;
  const responses = [response].flat().map(compileResponseEdits);
  const locations = Array.isArray(redirects)
    ? redirects.map(({ from, to }) => ({ from, to: compileTemplate(to) }))
    : [];
  const cookies = [setCookie].flat().map(compileCookieEdit);
  return {
    ...(rewrite && { rewrite: compileRewrite(rewrite) }),
    ...(eachEdit(request).length > 0 && { request: compileEdits(request) }),
    ...(responses.length > 0 && { response: responses }),
    ownLocations: redirects !== false,
    ...(locations.length > 0 && { locations }),
    ...(cookies.length > 0 && { cookies }),
  };
}

function compileRewrite({ pattern, to }: z.infer<typeof rewriteSchema>): Rewrite {
  if (pattern === undefined || to === undefined) return { kind: "strip-prefix" };
  return { kind: "pattern", pattern: compilePattern(pattern), to };
}

function compileCookieEdit({ name = "*", domain, path, ...flags }: z.infer<typeof cookieEditSchema>): CookieEdit {
  return {
    name,
    ...(domain !== undefined && { domain: domain === false ? "" : compileDomain(domain) }),
    ...(path && { path: { from: path.from.replace(/\/+$/, ""), to: path.to.replace(/\/+$/, "") } }),
    ...flags,
  };
}
