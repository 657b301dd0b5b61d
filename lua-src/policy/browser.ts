// What browsers are told to do, apart from what the cache does.
import { hasPrefix, mediaType } from "../http/fields";
import type { BrowserRule } from "../protocol/rules";
import { fitsAnyGlob, matches } from "../routing/patterns";

/** An error page must not stay in browsers for the year that the asset would have. */
const LASTING_STATUSES = [200, 203, 204, 206, 301, 304, 308];

/** Paths are matched before the response begins, while a regex that hits its limit can still fail the request. */
export function rulesForPath(rules: BrowserRule[], path: string): BrowserRule[] {
  if (rules.length === 0) return rules;
  const fitting: BrowserRule[] = [];
  for (const rule of rules) if (rule.path === undefined || matches(path, rule.path)) fitting.push(rule);
  return fitting;
}

export function browserControl(
  rules: BrowserRule[],
  status: number,
  contentType: string | undefined,
): string | undefined {
  const type = mediaType(contentType);
  const control = rules.find(
    (rule) => rule.contentTypes.length === 0 || fitsAnyGlob(type, rule.contentTypes),
  )?.cacheControl;
  return control !== undefined && hasPrefix(control, "max-age") && !LASTING_STATUSES.includes(status)
    ? undefined
    : control;
}
