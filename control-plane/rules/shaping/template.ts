// Text with variables, spelt as in nginx.
import type { Template, Variable } from "../../../lua-src/protocol/shaping.js";
import { Malformed, readableBy, text, textOrEmpty } from "../../input/fields.js";
import { limits } from "../../limits.js";

const variables = new Map<string, Variable>([
  ["scheme", { variable: "scheme" }],
  ["host", { variable: "host" }],
  ["http_host", { variable: "authority" }],
  ["uri", { variable: "path" }],
  ["args", { variable: "query" }],
  ["request_uri", { variable: "target" }],
  ["remote_addr", { variable: "address" }],
  ["route", { variable: "route" }],
  ["upstream_cache_status", { variable: "cache-status" }],
]);

function variableNamed(name: string): Variable {
  const known = variables.get(name);
  if (known) return known;
  const header = /^http_([\w-]+)$/.exec(name)?.[1];
  if (header !== undefined) return { variable: "header", name: header.toLowerCase().replaceAll("_", "-") };
  const cookie = /^cookie_([\w.-]+)$/.exec(name)?.[1];
  if (cookie !== undefined) return { variable: "cookie", name: cookie };
  const all = [...variables.keys(), "http_NAME", "cookie_NAME"].map((other) => `$${other}`).join(", ");
  throw new Malformed(`must use only the variables ${all}; write $$ for a $ itself`);
}

export function compileTemplate(written: string): Template {
  const template: Template = [];
  for (const [whole, braced, bare] of written.matchAll(/\$\$|\$\{([^}]*)\}|\$(\w*)|[^$]+/g)) {
    const name = braced ?? bare;
    template.push(name === undefined ? whole.replace("$$", "$") : variableNamed(name));
  }
  return template;
}

export const template = textOrEmpty(limits.headerLength).superRefine(readableBy(compileTemplate));

function checkLocation(written: string): void {
  if (/[^!-~]|\\/.test(written)) throw new Malformed("must have spaces, \\ and non-ASCII characters written as %xx");
  // With a variable at the start, a path such as //example.org would choose the host.
  if (!/^((https?|\$scheme|\$\{scheme\}):\/\/[^/]|\/(?![/$]))/i.test(written)) {
    throw new Malformed("must start with http://, https://, $scheme:// or a path of its own, as in /new$request_uri");
  }
  compileTemplate(written);
}

export const locationTemplate = text(limits.textLength).superRefine(readableBy(checkLocation));
