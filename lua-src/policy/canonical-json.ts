// JSON with its whitespace dropped and its keys sorted. Numbers and strings stay as they were written: a decoder would
// round large numbers and keep one of two duplicate keys, and so give two bodies one key.
import { closingQuote, fits } from "../http/fields";

const MAX_DEPTH = 64;

interface Reader {
  text: string;
  at: number;
  plainKeys: boolean;
}

export interface CanonicalJson {
  text: string;
  /** False if an object has keys that a server could take for one another. Such an object keeps its order. */
  plainKeys: boolean;
}

/** Skips whitespace, and gives the next character without taking it. */
function peek(reader: Reader): string {
  reader.at = string.find(reader.text, "[^ \t\r\n]", reader.at)[0] ?? reader.text.length + 1;
  return string.sub(reader.text, reader.at, reader.at);
}

function take(reader: Reader, character: string): boolean {
  if (peek(reader) !== character) return false;
  reader.at++;
  return true;
}

function readUpTo(reader: Reader, last: number | undefined): string | undefined {
  if (last === undefined) return undefined;
  const token = string.sub(reader.text, reader.at, last);
  reader.at = last + 1;
  return token;
}

function readString(reader: Reader): string | undefined {
  return peek(reader) === '"' ? readUpTo(reader, closingQuote(reader.text, reader.at)) : undefined;
}

function readArray(reader: Reader, depth: number): string | undefined {
  if (take(reader, "]")) return "[]";
  const items: string[] = [];
  do {
    const item = readValue(reader, depth);
    if (item === undefined) return undefined;
    items.push(item);
  } while (take(reader, ","));
  return take(reader, "]") ? `[${table.concat(items, ",")}]` : undefined;
}

function readObject(reader: Reader, depth: number): string | undefined {
  if (take(reader, "}")) return "{}";
  const entries: string[] = [];
  const seen = new LuaSet<string>();
  let sortable = true;
  do {
    const key = readString(reader);
    const value = key !== undefined && take(reader, ":") ? readValue(reader, depth) : undefined;
    if (key === undefined || value === undefined) return undefined;
    // Go matches keys whatever their case, and an escape can spell any key.
    const folded = string.lower(key);
    if (seen.has(folded) || fits(key, "\\")) sortable = false;
    seen.add(folded);
    entries.push(`${key}:${value}`);
  } while (take(reader, ","));
  if (sortable) table.sort(entries);
  else reader.plainKeys = false;
  return take(reader, "}") ? `{${table.concat(entries, ",")}}` : undefined;
}

function readValue(reader: Reader, depth: number): string | undefined {
  if (depth > MAX_DEPTH) return undefined;
  if (take(reader, "{")) return readObject(reader, depth + 1);
  if (take(reader, "[")) return readArray(reader, depth + 1);
  return readString(reader) ?? readUpTo(reader, string.find(reader.text, "^[%w.+-]+", reader.at)[1]);
}

/** Undefined if `text` does not have the structure of JSON, or nests too deeply. */
export function canonicalJson(text: string): CanonicalJson | undefined {
  const reader = { text, at: 1, plainKeys: true };
  const value = readValue(reader, 0);
  return value !== undefined && peek(reader) === "" ? { text: value, plainKeys: reader.plainKeys } : undefined;
}
