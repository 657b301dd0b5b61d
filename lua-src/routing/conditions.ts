import { lines } from "../http/fields";
import { parseQuery } from "../http/query";
import { cookiesOf, type Request } from "../http/request";
import { decode } from "../http/url";
import type { Condition } from "../protocol/rules";
import { fitsGlob, matches } from "./patterns";

/** The values of everything in the request that has the condition's name. */
function valuesFor(condition: Condition, request: Request): string[] {
  const values: string[] = [];
  if (condition.on === "header") {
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

/** Whether any condition holds; "ambiguous" if that depends on which of several values the origin would read. */
export function anyHolds(conditions: Condition[], request: Request, path: string): boolean | "ambiguous" {
  let ambiguous = false;
  for (const condition of conditions) {
    let passed = false;
    let failed = false;
    if (condition.on === "path") {
      passed = matches(path, condition.name);
    } else {
      for (const value of valuesFor(condition, request)) {
        if (passes(condition, value)) passed = true;
        else failed = true;
      }
    }
    // A name with * means many different names, of which any one suffices.
    if (passed && failed && !condition.name.includes("*")) ambiguous = true;
    else if (passed !== condition.not) return true;
  }
  return ambiguous ? "ambiguous" : false;
}
