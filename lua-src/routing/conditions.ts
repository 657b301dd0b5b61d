import { cookieAliases, mayHaveCookie } from "../http/cookies";
import { contains, field, lines } from "../http/fields";
import { forwardedValue } from "../http/forwarding";
import { argumentAliases, foldName, parseQuery } from "../http/query";
import { cookiesOf, type Request } from "../http/request";
import { decode } from "../http/url";
import type { Condition } from "../protocol/rules";
import { fitsGlob, matches } from "./patterns";

/** The values of everything in the request that has the condition's name. */
function valuesFor(condition: Condition, request: Request): string[] {
  const values: string[] = [];
  if (condition.on === "header") {
    const own = forwardedValue(request, condition.name);
    if (own !== undefined) return [own];
    for (const [name] of request.headers) {
      if (fitsGlob(name, condition.name)) for (const line of lines(request.headers, name)) values.push(line);
    }
  } else if (condition.on === "cookie") {
    for (const { name, value } of cookiesOf(request)) if (fitsGlob(decode(name), condition.name)) values.push(value);
  } else {
    for (const { name, value } of parseQuery(request.query)) if (fitsGlob(name, condition.name)) values.push(value);
  }
  return values;
}

function passes(condition: Condition, value: string): boolean {
  if (condition.equals !== undefined) return value === condition.equals;
  return condition.matches === undefined || matches(value, condition.matches);
}

/** Whether the origin may find the condition's cookie or argument where the condition does not. */
function hasLookalike({ on, name }: Condition, request: Request): boolean {
  if (on === "cookie" && request.headers.has("cookie")) {
    const folded = foldName(name);
    for (const cookie of cookiesOf(request)) {
      if (anyFits(cookieAliases(cookie), folded) && !fitsGlob(decode(cookie.name), name)) return true;
    }
  } else if (on === "query" && request.query !== "") {
    const folded = foldName(name);
    for (const argument of parseQuery(request.query)) {
      if (anyFits(argumentAliases(argument), folded) && !fitsGlob(argument.name, name)) return true;
    }
  }
  return false;
}

function anyFits(names: string[], glob: string): boolean {
  for (const name of names) if (fitsGlob(name, glob)) return true;
  return false;
}

/** "ambiguous" if the answer depends on which of several values, or spellings, the origin would read. */
type Truth = boolean | "ambiguous";

function isMet(condition: Condition, request: Request, path: string): Truth {
  if (condition.on === "path") return matches(path, condition.name);
  if (condition.on === "cookie" && !mayHaveCookie(field(request.headers, "cookie"), condition.name)) return false;
  let passed = false;
  let failed = false;
  for (const value of valuesFor(condition, request)) {
    if (passes(condition, value)) passed = true;
    else failed = true;
  }
  const testsValue = condition.equals !== undefined || condition.matches !== undefined;
  // A name with * means many different names, of which any one suffices.
  if (passed && (!testsValue || contains(condition.name, "*"))) return true;
  return (passed && failed) || hasLookalike(condition, request) ? "ambiguous" : passed;
}

export function anyHolds(conditions: Condition[], request: Request, path: string): Truth {
  let result: Truth = false;
  for (const condition of conditions) {
    const met = isMet(condition, request, path);
    if (met === "ambiguous") result = met;
    else if (met !== condition.not) return true;
  }
  return result;
}
