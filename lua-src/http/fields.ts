// Field values and lists (RFC 9110 section 5). Each function takes time linear in its input.

const SPACE = 32;
const TAB = 9;

const isBlank = (text: string, at: number) => string.byte(text, at) === SPACE || string.byte(text, at) === TAB;

export function trim(text: string): string {
  let [first, last] = [1, text.length];
  while (first <= last && isBlank(text, first)) first++;
  while (first < last && isBlank(text, last)) last--;
  return string.sub(text, first, last);
}

export function contains(text: string, part: string): boolean {
  return string.find(text, part, 1, true)[0] !== undefined;
}

export function hasPrefix(text: string, prefix: string): boolean {
  return string.sub(text, 1, prefix.length) === prefix;
}

/** Whether a Lua pattern matches anywhere. */
export function fits(text: string, pattern: string): boolean {
  return string.find(text, pattern)[0] !== undefined;
}

export function lines(headers: HeaderMap, name: string): string[] {
  const value = headers.get(name);
  if (value === undefined) return [];
  return typeof value === "string" ? [value] : value;
}

/** All lines of a field as one value. */
export function field(headers: HeaderMap, name: string): string | undefined {
  const value = headers.get(name);
  if (value === undefined || typeof value === "string") return value;
  return table.concat(value, name === "cookie" ? "; " : ", ");
}

export function isRepeated(headers: HeaderMap, name: string): boolean {
  return typeof headers.get(name) === "object";
}

/** Adds the `Name: value` line to `headers`, if it is one. */
export function addLine(headers: HeaderMap, line: string): void {
  const [name, rest] = string.match(line, "^([^: ]+):(.*)$");
  if (name === undefined || rest === undefined) return;
  const key = string.lower(name);
  const known = lines(headers, key);
  known.push(trim(rest));
  headers.set(key, known.length === 1 ? trim(rest) : known);
}

export function formatLines(headers: HeaderMap): string {
  const text: string[] = [];
  for (const [name] of headers) for (const value of lines(headers, name)) text.push(`${name}: ${value}\r\n`);
  return table.concat(text);
}

export function parseLines(text: string): HeaderMap {
  const headers: HeaderMap = new LuaMap();
  for (const [line] of string.gmatch(text, "[^\r\n]+")) addLine(headers, line ?? "");
  return headers;
}

/** The runs of `text` that match a Lua pattern. */
export function runs(text: string, pattern: string): string[] {
  const found: string[] = [];
  for (const [run] of string.gmatch(text, pattern)) if (run !== undefined) found.push(run);
  return found;
}

/** The members of a list of tokens, such as `Vary` or `Connection`, in lower case. */
export function tokens(value: string | undefined): string[] {
  return value === undefined ? [] : runs(string.lower(value), "[^, \t]+");
}

/** Where the quoted string that opens at `open` closes. */
export function closingQuote(text: string, open: number): number | undefined {
  const QUOTE = 34;
  let [at] = string.find(text, '["\\]', open + 1);
  while (at !== undefined && string.byte(text, at) !== QUOTE) [at] = string.find(text, '["\\]', at + 2);
  return at;
}

/** The members of a list whose quoted strings may hold commas. A quote that never closes quotes nothing. */
export function members(value: string): string[] {
  const found: string[] = [];
  let start = 1;
  let from = 1;
  let stops = '[,"]';
  while (start <= value.length) {
    const [at] = string.find(value, stops, from);
    if (at !== undefined && string.sub(value, at, at) === '"') {
      const close = closingQuote(value, at);
      if (close === undefined) stops = ",";
      from = (close ?? at) + 1;
    } else {
      const end = at ?? value.length + 1;
      const member = trim(string.sub(value, start, end - 1));
      if (member !== "") found.push(member);
      start = from = end + 1;
    }
  }
  return found;
}

/** `Content-Type` without its parameters, in lower case. */
export function mediaType(contentType: string | undefined): string {
  return string.lower(string.match(contentType ?? "", "^[^; \t]*")[0] ?? "");
}

export function bearerToken(headers: HeaderMap): string | undefined {
  return string.match(field(headers, "authorization") ?? "", "^[Bb][Ee][Aa][Rr][Ee][Rr] +([^ ].*)$")[0];
}
