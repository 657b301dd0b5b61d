import { field } from "../http/fields";
import { cookieNamed, type Request } from "../http/request";
import type { CacheStatus } from "../protocol/reasons";
import type { Template, Variable } from "../protocol/shaping";

export interface Scope {
  request: Request;
  route: { id: string };
  status: CacheStatus;
}

/** Nothing here is decoded, so no value can hold a line break. The URL's parts are spelt as in the key. */
function valueOf(part: Variable, { request, route, status }: Scope): string | undefined {
  switch (part.variable) {
    case "header":
      return field(request.headers, part.name);
    case "cookie":
      return cookieNamed(request, part.name)?.value;
    case "query":
      return string.sub(request.query, 2);
    case "target":
      return request.path + request.query;
    case "route":
      return route.id;
    case "cache-status":
      return status;
    default:
      return request[part.variable];
  }
}

export function render(template: Template, scope: Scope): string {
  let text = "";
  for (const part of template) text += typeof part === "string" ? part : (valueOf(part, scope) ?? "");
  return text;
}
