// Rewrites the attributes of a Set-Cookie line (RFC 6265 section 5.2).
import { hasPrefix, runs, trim } from "../http/fields";
import type { CookieEdit } from "../protocol/shaping";
import { fitsGlob } from "../routing/patterns";

const nameOf = (pair: string) => trim(string.match(pair, "^[^=]*")[0] ?? "");

function movedPath(path: string, { from, to }: { from: string; to: string }): string {
  if (path !== from && !hasPrefix(path, `${from}/`)) return path;
  const rest = string.sub(path, from.length + 1);
  // `Path=/app/` would not be sent to /app itself.
  const moved = to + (rest === "/" && from === "" ? "" : rest);
  return moved === "" ? "/" : moved;
}

function editedCookie(line: string, edits: CookieEdit[]): string {
  const parts = runs(line, "[^;]+").map((part) => trim(part));
  const pair = parts.shift() ?? "";
  const edit = edits.find(({ name }) => fitsGlob(nameOf(pair), name));
  if (edit === undefined) return line;

  const replaced = new LuaMap<string, string>();
  if (edit.domain !== undefined) replaced.set("domain", edit.domain === "" ? "" : `Domain=${edit.domain}`);
  if (edit.secure !== undefined) replaced.set("secure", edit.secure ? "Secure" : "");
  if (edit.httpOnly !== undefined) replaced.set("httponly", edit.httpOnly ? "HttpOnly" : "");
  if (edit.sameSite !== undefined) replaced.set("samesite", `SameSite=${edit.sameSite}`);

  const kept = [pair];
  let hasDomain = false;
  for (const part of parts) {
    const name = string.lower(nameOf(part));
    hasDomain ||= name === "domain";
    if (name === "path" && edit.path !== undefined) {
      kept.push(`Path=${movedPath(trim(string.match(part, "=(.*)$")[0] ?? ""), edit.path)}`);
    } else if (!replaced.has(name)) {
      kept.push(part);
    }
  }
  // A cookie with no domain is for one host, and giving it one would send it to more.
  if (!hasDomain) replaced.delete("domain");
  for (const name of ["domain", "secure", "httponly", "samesite"]) kept.push(replaced.get(name) ?? "");
  return table.concat(
    kept.filter((part) => part !== ""),
    "; ",
  );
}

export function editedCookies(lines: string | string[], edits: CookieEdit[]): string[] {
  const edited: string[] = [];
  for (const line of typeof lines === "string" ? [lines] : lines) edited.push(editedCookie(line, edits));
  return edited;
}
