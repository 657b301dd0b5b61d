// The cache key: a digest of framed parts, so that parts cannot run into each other and none can be read back.
import { field } from "../http/fields";
import { forwardedValue } from "../http/forwarding";
import { cookieNamed, type Request } from "../http/request";
import type { KeyRule, Policy, Route } from "../protocol/rules";
import type { Subject } from "../store/marks";
import { framed, sha256 } from "../system/digest";
import { keyedQuery } from "./query-key";

/** The headers and cookies that the route adds to the key. */
function keyedParts(key: KeyRule, request: Request): string {
  let text = "";
  for (const name of key.headers) text += framed(forwardedValue(request, name) ?? field(request.headers, name));
  for (const name of key.cookies) text += framed(cookieNamed(request, name)?.text);
  return text;
}

/** What the request itself says is wanted. */
export function requestSubject(route: Route, policy: Policy, request: Request): Subject {
  const query = keyedQuery(request.query, policy.key.query);
  const key = sha256(
    framed(policy.fingerprint) +
      framed(request.scheme) +
      framed(request.authority) +
      framed(request.path) +
      framed(query) +
      keyedParts(policy.key, request),
  );
  const reshaped = policy.key.query !== undefined;
  return { route: route.id, host: request.host, path: request.path, query, reshaped, primary: key, key };
}

/** Splits a key further: by user, by segment, by body or by publication. */
export function narrow(subject: Subject, by: "auth" | "segment" | "body" | "publication", part: string): void {
  subject.primary = subject.key = sha256(`${by}:${subject.primary}${part}`);
}
