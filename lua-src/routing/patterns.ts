import type { Pattern } from "../protocol/rules";

/** Thrown when PCRE gives up. That must fail the request: taking it for "no match" could skip a bypass or an auth. */
export const REGEX_LIMIT = "regex-limit";

export function matches(subject: string, pattern: Pattern): boolean {
  const [from, , failure] = ngx.re.find(subject, pattern, "jo");
  if (failure !== undefined) throw REGEX_LIMIT;
  return from !== undefined;
}

export function captures(subject: string, pattern: Pattern): LuaMap<number, string | false> | undefined {
  const [groups, failure] = ngx.re.match(subject, pattern, "jo");
  if (failure !== undefined) throw REGEX_LIMIT;
  return groups;
}

/** `template` with `$1` to `$9` replaced. */
export function fillCaptures(
  template: string,
  groups: LuaMap<number, string | false>,
  escape?: (this: void, text: string) => string,
): string {
  const [text] = string.gsub(template, "%$([1-9])", (digit) => {
    const group = groups.get(tonumber(digit) ?? 0);
    return typeof group === "string" ? (escape?.(group) ?? group) : "";
  });
  return text;
}

/** Whether `name` fits `glob`, in which `*` stands for any run of characters. It never backtracks. */
export function fitsGlob(name: string, glob: string): boolean {
  let [star] = string.find(glob, "*", 1, true);
  if (star === undefined) return name === glob;
  if (string.sub(name, 1, star - 1) !== string.sub(glob, 1, star - 1)) return false;
  let from = star;
  for (;;) {
    const next: number | undefined = string.find(glob, "*", star + 1, true)[0];
    if (next === undefined) break;
    const piece = string.sub(glob, star + 1, next - 1);
    const [at] = string.find(name, piece, from, true);
    if (at === undefined) return false;
    from = at + piece.length;
    star = next;
  }
  const tail = string.sub(glob, star + 1);
  const tailStart = name.length - tail.length + 1;
  return tailStart >= from && string.sub(name, tailStart) === tail;
}

export function fitsAnyGlob(name: string, globs: string[]): boolean {
  for (const glob of globs) if (fitsGlob(name, glob)) return true;
  return false;
}
