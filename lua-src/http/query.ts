import { contains, trim } from "./fields";
import { decode } from "./url";

export interface Argument {
  /** `name=value` as it was sent. */
  text: string;
  name: string;
  value: string;
}

function decodeForm(text: string): string {
  const [spaced] = string.gsub(text, "%+", " ");
  return decode(spaced);
}

/** The arguments of a query that is empty or starts with `?`. */
export function parseQuery(query: string): Argument[] {
  const found: Argument[] = [];
  if (query === "") return found;
  for (const [text] of string.gmatch(`${string.sub(query, 2)}&`, "([^&]*)&")) {
    const [name, value] = string.match(text ?? "", "^([^=]*)=?(.*)$");
    found.push({ text: text ?? "", name: decodeForm(name ?? ""), value: decodeForm(value ?? "") });
  }
  return found;
}

export function formatQuery(list: Argument[]): string {
  return list.length === 0
    ? ""
    : `?${table.concat(
        list.map((argument) => argument.text),
        "&",
      )}`;
}

/** What frameworks may take a name for: some ignore case, and PHP turns dots and spaces into underscores. */
export function foldName(name: string): string {
  const [folded] = string.gsub(string.lower(name), "[. ]", "_");
  return folded;
}

/** The variable that a name may set: to PHP and Rails, `a[]` and `a[b]` both set `a`. */
export function variableOf(name: string): string {
  return foldName(trim(string.match(name, "^[^[]*")[0] ?? ""));
}

/** The folded names under which a server may find an argument. Some also split on `;`. */
export function argumentAliases({ text, name }: Argument): string[] {
  const aliases = [foldName(name), variableOf(name)];
  if (!contains(text, ";")) return aliases;
  for (const [inner] of string.gmatch(text, ";([^;=]+)")) aliases.push(variableOf(decodeForm(inner ?? "")));
  aliases.push(variableOf(string.match(name, "^[^;]*")[0] ?? ""));
  return aliases;
}
