// Points the links in HTML and JSON back at the mirror, piece by piece. Nothing but the start of a link changes.
import { contains, field, hasPrefix, mediaType } from "../http/fields";
import { parseAuthority } from "../http/url";
import type { OtherHost } from "../protocol/mirror";
import { listedHost, MOUNT } from "./hosts";

export interface Linking {
  fields: string[];
  hosts: OtherHost[];
  /** The names that the upstream has for itself. */
  own: string[];
  /** Where the client reached the route. */
  scheme: string;
  authority: string;
  prefix: string;
  /** The prefix, if the origin does not get it; else "". */
  stripped: string;
}

export type Format = "html" | "json";

/** Takes the next piece of a body, and gives what can be sent so far. Without a piece, it gives the rest. */
export type Filter = (this: void, piece?: string) => string;

export function formatOf(headers: HeaderMap): Format | undefined {
  const subtype = string.match(mediaType(field(headers, "content-type")), "[/+](%a+)$")[0];
  return subtype === "html" || subtype === "json" ? subtype : undefined;
}

/** JSON may escape a slash. */
const SLASH = "\\\\?/";
const SPACE = "\\s{0,32}";
/** A scheme and host, or nothing before a path from the root. */
const START = `(?:(?:https?:)?${SLASH}${SLASH}[\\w.:\\[\\]-]{1,300}(?=${SLASH})|(?=${SLASH}(?!${SLASH})))`;
/** More than a match and the longest prefix after it. */
const HELD_BYTES = 8192;

function patternFor(format: Format, fields: string[]): string {
  const names = `(?:${table.concat(fields, "|")})`;
  return format === "json" ? `"${names}"${SPACE}:${SPACE}"${START}` : `(?i)\\s${names}${SPACE}=${SPACE}["']?${START}`;
}

const unescaped = (text: string) => string.gsub(text, "\\", "")[0];

/** What stands in place of a link's `start`. `path` is how the link goes on. */
function newStart(linking: Linking, start: string, path: string): string {
  const { stripped } = linking;
  // An origin that has been told its public URL has the prefix in place already.
  const lacking = stripped === "" || hasPrefix(unescaped(path), `${stripped}/`) ? "" : stripped;
  if (start === "") return lacking;
  const [scheme = "", written = ""] = string.match(string.lower(unescaped(start)), "^(%a*):?//(.*)$");
  const authority = parseAuthority(written, scheme === "" ? linking.scheme : scheme)?.authority ?? "";
  const mirror = `${linking.scheme}://${linking.authority}`;
  if (authority === linking.authority) return mirror + lacking;
  if (linking.own.includes(authority)) return mirror + stripped;
  return listedHost(linking.hosts, authority) === undefined ? start : mirror + linking.prefix + MOUNT + authority;
}

export function linkFilter(linking: Linking, format: Format): Filter {
  const pattern = patternFor(format, linking.fields);
  const lookahead = 2 * linking.stripped.length + 2;
  let held = "";
  return (piece) => {
    const text = held + (piece ?? "");
    const limit = piece === undefined ? text.length : text.length - HELD_BYTES;
    const output: string[] = [];
    let done = 0;
    while (done < limit) {
      const [from, to, failure] = ngx.re.find(text, pattern, "jo", { pos: done + 1 });
      if (failure !== undefined) throw `links cannot be searched for: ${failure}`;
      if (from === undefined || to === undefined || from > limit) break;
      const found = string.sub(text, from, to);
      const start = contains(found, "/") ? (string.match(found, "^.*[\"'=%s](.*)$")[0] ?? "") : "";
      output.push(string.sub(text, done + 1, to - start.length));
      output.push(newStart(linking, start, string.sub(text, to + 1, to + lookahead)));
      done = to;
    }
    const end = math.max(done, limit);
    output.push(string.sub(text, done + 1, end));
    held = string.sub(text, end + 1);
    return table.concat(output);
  };
}
