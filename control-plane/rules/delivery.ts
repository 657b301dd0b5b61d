// The fields of a route that say how its responses reach clients.
import { z } from "zod";
import type { Compression, Delivery, ErrorPage, VisitorCookie } from "../../lua-src/protocol/delivery.js";
import { text, whenValid } from "../input/fields.js";
import { parseHost } from "../input/urls.js";
import { limits } from "../limits.js";
import { compileMediaTypes, mediaTypes } from "./browser.js";
import { cookieName, hostName } from "./names.js";
import { bodySize, bytes, duration, seconds } from "./units.js";
import { answerBody, answerType } from "./upstreams/respond.js";

const textTypes = ["text/*", "application/*json", "*/*xml", "application/*javascript", "application/wasm", "font/*tf"];

const compressionSchema = z.strictObject({ minSize: bodySize.optional(), types: mediaTypes.optional() });

const pageBody = answerBody.refine(
  (body) => !/^\/\S*$/.test(body),
  "must be the page's own text: a path is not looked up",
);

const errorPageSchema = z.union(
  [pageBody, z.strictObject({ body: pageBody, contentType: answerType.optional() })],
  "must be the page's HTML, or an object with body and contentType",
);

const errorPagesSchema = z.record(z.string(), errorPageSchema).superRefine(
  whenValid((pages, refuse) => {
    for (const status of Object.keys(pages)) {
      if (!/^(?!416)[45](\d\d|xx)$/.test(status))
        refuse([status], "must be 4xx, 5xx, or a status from 400 to 599 other than 416");
    }
  }),
);

const visitorCookieSchema = z.strictObject({
  name: cookieName,
  domain: hostName.optional(),
  path: text(limits.textLength)
    .regex(/^\/[!-:<-~]*$/, "must start with /, and be ASCII with no space or ;")
    .optional(),
  maxAge: duration.optional().meta({ description: "0: until the browser closes." }),
  httpOnly: z.boolean().optional(),
});

export const deliveryFields = z.strictObject({
  compress: z.union([z.boolean(), compressionSchema], "must be true, false or an object").optional(),
  ssi: z.boolean().optional(),
  redirectToHttps: z.boolean().optional(),
  errorPages: errorPagesSchema.optional(),
  visitorCookie: visitorCookieSchema.optional(),
});

function compileCompression({ minSize = "1k", types = textTypes }: z.infer<typeof compressionSchema>): Compression {
  return { minSize: bytes(minSize), types: compileMediaTypes(types) };
}

function compileErrorPage(page: z.infer<typeof errorPageSchema>): ErrorPage {
  const { body, contentType = "text/html; charset=utf-8" } = typeof page === "string" ? { body: page } : page;
  return { body, contentType };
}

function compileVisitorCookie(cookie: z.infer<typeof visitorCookieSchema>): VisitorCookie {
  const { name, domain, path = "/", httpOnly = true } = cookie;
  const maxAge = Math.ceil(seconds(cookie.maxAge ?? "365d"));
  const attributes = [
    `Path=${path}`,
    domain !== undefined && `Domain=${parseHost(domain)}`,
    maxAge > 0 && `Max-Age=${maxAge}`,
    httpOnly && "HttpOnly",
    "SameSite=Lax",
  ];
  return { name, attributes: ["", ...attributes.filter((attribute) => attribute !== false)].join("; ") };
}

export function compileDelivery(route: z.infer<typeof deliveryFields>): Delivery {
  const { compress = true, ssi = false, redirectToHttps = false, errorPages = {}, visitorCookie } = route;
  const pages = Object.entries(errorPages).map(([status, page]) => [status, compileErrorPage(page)] as const);
  return {
    ...(compress !== false && { compression: compileCompression(compress === true ? {} : compress) }),
    ssi,
    redirectToHttps,
    ...(pages.length > 0 && { errorPages: Object.fromEntries(pages) }),
    ...(visitorCookie && { visitorCookie: compileVisitorCookie(visitorCookie) }),
  };
}
