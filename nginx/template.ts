import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

/** The tests load this file from the source tree, everything else from dist/. */
export const packageRoot = fileURLToPath(new URL("..", import.meta.url)).replace(/\/dist\/$/, "");

/** A string in nginx's configuration. Lua reads the same spelling. */
export function quote(value: string): string {
  if (/\p{Cc}/u.test(value)) throw new Error(`${JSON.stringify(value)} holds a control character`);
  return `"${value.replace(/["\\]/g, "\\$&")}"`;
}

type Holes = Record<string, string | number | string[]>;

/** Fills the `{{holes}}` of a file in templates/. A list gives one line each, at the hole's indentation. */
export function renderTemplate(name: string, holes: Holes = {}): string {
  const template = readFileSync(join(packageRoot, "nginx", "templates", name), "utf8");
  return template.replace(/( *)\{\{(\w+)\}\}/g, (_, indentation: string, hole: string) => {
    const value = holes[hole];
    if (value === undefined) throw new Error(`${name} has a hole that nothing fills: ${hole}`);
    return (Array.isArray(value) ? value : [value]).map((line) => `${indentation}${line}`).join("\n");
  });
}

/** For a hole of another template. */
export const renderLines = (name: string, holes?: Holes) => renderTemplate(name, holes).trimEnd().split("\n");
