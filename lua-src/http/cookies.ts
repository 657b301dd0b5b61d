// The Cookie header (RFC 6265 section 5.4). nginx's own $cookie_x ignores case and takes the first match.
import { contains, runs, trim } from "./fields";
import { foldName, variableOf } from "./query";
import { decode } from "./url";

export interface Cookie {
  /** `name=value` as it was sent. */
  text: string;
  name: string;
  value: string;
  aliases?: string[];
}

export function parseCookies(header: string | undefined): Cookie[] {
  const cookies: Cookie[] = [];
  for (const pair of runs(header ?? "", "[^;]+")) {
    const text = trim(pair);
    const [name, value] = string.match(text, "^([^=]*)=?(.*)$");
    if (text !== "") cookies.push({ text, name: trim(name ?? ""), value: trim(value ?? "") });
  }
  return cookies;
}

export function formatCookies(cookies: Cookie[]): string | undefined {
  return cookies.length === 0
    ? undefined
    : table.concat(
        cookies.map((cookie) => cookie.text),
        "; ",
      );
}

export function namedCookies(cookies: Cookie[], names: string[]): Cookie[] {
  return cookies.filter((cookie) => names.includes(cookie.name));
}

function hasOpenQuote(text: string): boolean {
  if (!contains(text, '"')) return false;
  const [unescaped] = string.gsub(text, "\\.", "");
  const [, quotes] = string.gsub(unescaped, '"', "");
  return quotes % 2 === 1;
}

/** The folded names under which a server may find a cookie, or another inside it after a space or comma. */
export function cookieAliases(cookie: Cookie): string[] {
  if (cookie.aliases !== undefined) return cookie.aliases;
  const name = decode(cookie.name);
  const aliases = [foldName(trim(name))];
  if (contains(name, "[")) aliases.push(variableOf(name));
  for (const [inner] of string.gmatch(cookie.text, "[, \t]([^, \t=]+)")) aliases.push(foldName(decode(inner ?? "")));
  return (cookie.aliases = aliases);
}

/**
 * Whether a server could find another value for one of `names` than Larder does: the cookie comes twice, in another
 * spelling, inside another cookie, or where a quote runs on past a semicolon.
 */
export function areAmbiguous(cookies: Cookie[], names: string[]): boolean {
  if (names.length === 0) return false;
  const wanted = new LuaSet<string>();
  const unseen = new LuaSet<string>();
  for (const name of names) {
    wanted.add(foldName(decode(name)));
    unseen.add(name);
  }
  for (const cookie of cookies) {
    if (hasOpenQuote(cookie.text)) return true;
    // A cookie that is asked for accounts for one find: itself.
    let allowed = unseen.has(cookie.name) ? 1 : 0;
    unseen.delete(cookie.name);
    for (const alias of cookieAliases(cookie)) if (wanted.has(alias) && allowed-- === 0) return true;
  }
  return false;
}

const stems = new LuaMap<string, string>();

/**
 * A regex, to be matched without case, that is found in any cookie that has a name or an alias which fits `glob`:
 * the longest run of its letters and digits, each of them perhaps escaped. "" if there is none.
 */
export function stemOf(glob: string): string {
  const known = stems.get(glob);
  if (known !== undefined) return known;
  let longest = "";
  // Escapes in a name are decoded before names are compared.
  for (const run of contains(glob, "%") ? [] : runs(glob, "%w+")) if (run.length > longest.length) longest = run;
  const [stem] = string.gsub(string.sub(longest, 1, 12), ".", "(?:%0|%%[3-7].)");
  stems.set(glob, stem);
  return stem;
}

/** False only if no cookie could be taken for one that fits `glob`. It spares most requests the parsing of their cookies. */
export function mayHaveCookie(header: string | undefined, glob: string): boolean {
  if (header === undefined) return false;
  const [from, , failure] = ngx.re.find(header, stemOf(glob), "joi");
  return from !== undefined || failure !== undefined;
}
