import { contains } from "../http/fields";
import { formatQuery, parseQuery, variableOf, type Argument } from "../http/query";
import type { QueryKey } from "../protocol/rules";
import { fitsAnyGlob } from "../routing/patterns";

function isKept(argument: Argument, rule: QueryKey): boolean {
  if (rule.only !== undefined && !fitsAnyGlob(argument.name, rule.only)) return false;
  return !fitsAnyGlob(argument.name, rule.ignore);
}

function keptArguments(query: string, rule: QueryKey): Argument[] {
  return parseQuery(query).filter((argument) => isKept(argument, rule));
}

/** Arguments that a server could take for the same one keep their order, since the first or the last may win. */
function sorted(list: Argument[]): Argument[] {
  const ranked = list.map((argument, place) => ({ argument, place, name: variableOf(argument.name) }));
  table.sort(ranked, (a, b) => (a.name === b.name ? a.place < b.place : a.name < b.name));
  return ranked.map((entry) => entry.argument);
}

/** `query` without the arguments that the key ignores; the rest byte for byte. */
export function keptQuery(query: string, rule: QueryKey): string {
  return formatQuery(keptArguments(query, rule));
}

/** A normalised query as it enters the key. */
export function keyedQuery(query: string, rule: QueryKey | undefined): string {
  if (rule === undefined || query === "") return query;
  const kept = keptArguments(query, rule);
  return formatQuery(rule.sort ? sorted(kept) : kept);
}

/**
 * Whether a server that also splits on `;` could find arguments that the key loses: inside an ignored argument
 * that the origin gets all the same, or in an order that sorting changes.
 */
export function hidesArguments(query: string, rule: QueryKey, sentWhole: boolean): boolean {
  if (!contains(query, ";")) return false;
  for (const argument of parseQuery(query)) {
    const hides = contains(argument.text, ";") && contains(string.match(argument.text, ";.*")[0] ?? "", "=");
    if (hides && (isKept(argument, rule) ? rule.sort : sentWhole)) return true;
  }
  return false;
}
