// Varnish's clients send lists of tags as regexes. These are read back into the lists.
import { fits } from "../http/fields";

/** What clients put around tags so that only whole ones match. */
const START = "%(%^|,%)";
const ENDS = ["%(,|%$%)", "%(,%.%+%)%?%$"];

/** Undefined if anchors do not come in pairs: with one alone, a pattern means every tag that starts or ends so. */
function withoutAnchors(pattern: string): string | undefined {
  let [text, open] = string.gsub(pattern, START, "");
  for (const anchor of ENDS) {
    const [rest, count] = string.gsub(text, anchor, "");
    text = rest;
    open -= count;
  }
  return open === 0 ? text : undefined;
}

/**
 * Undefined unless the pattern is no more than literals with `|` between them. Clients that do not escape their tags
 * mean a dot as a dot; FOSHttpCache does escape, so `escapes` makes a bare dot a real regex.
 */
export function literalsOf(pattern: string, escapes: boolean): string[] | undefined {
  const text = withoutAnchors(pattern);
  if (text === undefined) return undefined;
  const literals: string[] = [];
  let literal: string[] = [];
  let closed = false;
  let depth = 0;
  for (let at = 1; at <= text.length + 1; at++) {
    let character = at > text.length ? "|" : string.sub(text, at, at);
    if (character === "|" || (!escapes && (character === " " || character === ","))) {
      if (literal.length > 0) literals.push(table.concat(literal));
      else if (character === "|") return undefined;
      literal = [];
      closed = false;
    } else if (character === "(") {
      if (literal.length > 0) return undefined;
      depth++;
    } else if (character === ")") {
      closed = true;
      if (--depth < 0) return undefined;
    } else {
      const escaped = character === "\\";
      if (escaped) at++;
      character = string.sub(text, at, at);
      const special = escaped
        ? !fits(character, "^%p$")
        : fits(character, escapes ? "[.*+?[%]{}^$ ,]" : "[*+?[%]{}^$]");
      if (special || closed) return undefined;
      literal.push(character);
    }
  }
  return depth === 0 ? literals : undefined;
}
