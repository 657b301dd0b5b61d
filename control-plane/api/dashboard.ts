// Serves the dashboard's files. They hold no data, so they need no token.
import { createHash } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { Api } from "./app.js";

const folder = new URL("../../dashboard/", import.meta.url);

const files = [
  { url: "/", name: "index.html", type: "text/html" },
  { url: "/assets/app.js", name: "app.js", type: "text/javascript" },
  { url: "/assets/style.css", name: "style.css", type: "text/css" },
  { url: "/assets/icon.svg", name: "icon.svg", type: "image/svg+xml" },
];

const policy = [
  "default-src 'none'",
  ...["script", "style", "img", "connect"].map((kind) => `${kind}-src 'self'`),
  "base-uri 'none'",
  "form-action 'none'",
  "frame-ancestors 'none'",
  // The browser then refuses to parse any string as markup, whatever a library does with it.
  "require-trusted-types-for 'script'",
  "trusted-types 'none'",
].join("; ");

const headers = {
  "content-security-policy": policy,
  "x-content-type-options": "nosniff",
  "referrer-policy": "no-referrer",
  // A script from before an upgrade must not meet the new API.
  "cache-control": "no-cache",
};

export function addDashboard(api: Api): void {
  for (const { url, name, type } of files) {
    api.get(url, { schema: { hide: true } }, async (request, reply) => {
      const body = await readFile(new URL(name, folder));
      const etag = `"${createHash("sha256").update(body).digest("base64url")}"`;
      reply.headers({ ...headers, etag });
      if (request.headers["if-none-match"]?.includes(etag)) return reply.code(304).send();
      return reply.type(`${type}; charset=utf-8`).send(body);
    });
  }
}
