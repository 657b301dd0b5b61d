// What a request's body adds to its key.
import { field, fits, mediaType } from "../http/fields";
import { parseQuery } from "../http/query";
import type { Request } from "../http/request";
import type { KeyRule, Policy } from "../protocol/rules";
import { framed, sha256 } from "../system/digest";
import { canonicalJson } from "./canonical-json";
import { operationOfJson, selectedOperation, type Operation } from "./graphql";

export interface BodyKey {
  part: string;
  /** For `graphql`: what the request would run, if that can be told. */
  operation?: Operation;
}

/** A form or a multipart body can look like JSON, and mean something else once its keys are sorted. */
function isJson(request: Request): boolean {
  const type = mediaType(field(request.headers, "content-type"));
  return (
    (type === "application/json" || fits(type, "^application/.+%+json$")) && !request.headers.has("content-encoding")
  );
}

function argumentsNamed(request: Request, name: string): string[] {
  return parseQuery(request.query)
    .filter((argument) => argument.name === name)
    .map((argument) => argument.value);
}

/** A GET with no query is for a page, such as a playground. */
export function expectsGraphqlReply(policy: Policy, request: Request): boolean {
  return policy.key.body === "graphql" && (request.method === "POST" || request.query !== "");
}

/** Whether a GET on a GraphQL route carries anything but a query. One with no document is a page or a stored query. */
export function isUnsafeGraphqlGet(request: Request): boolean {
  const sources = argumentsNamed(request, "query");
  const names = argumentsNamed(request, "operationName");
  if (sources[0] === undefined) return false;
  if (sources.length > 1 || names.length > 1) return true;
  return selectedOperation(sources[0], names[0] === "" ? undefined : names[0]) !== "query";
}

export function bodyKey(mode: KeyRule["body"], request: Request, body: string): BodyKey {
  const contentType = field(request.headers, "content-type");
  const json = mode !== "raw" && isJson(request) ? canonicalJson(body) : undefined;
  const content = json === undefined ? `raw${sha256(body)}` : `json${sha256(json.text)}`;
  const part = framed(contentType) + framed(field(request.headers, "content-encoding")) + content;
  if (mode !== "graphql") return { part };

  // Some servers prefer what the URL says to what the body says.
  if (argumentsNamed(request, "query").length + argumentsNamed(request, "operationName").length > 0) return { part };
  if (json?.plainKeys === true) return { part, operation: operationOfJson(body) };
  const isDocument = mediaType(contentType) === "application/graphql" && !request.headers.has("content-encoding");
  return { part, operation: isDocument ? selectedOperation(body, undefined) : undefined };
}
