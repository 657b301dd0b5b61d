// Tells a GraphQL query from everything else. It reads only as much of the grammar as separates the operations.
import { decode } from "cjson.safe";
import { closingQuote, contains, fits } from "../http/fields";

export type Operation = "query" | "mutation" | "subscription";

/** Where the string or block string that opens at `open` ends. */
function endOfString(source: string, open: number): number | undefined {
  if (string.sub(source, open, open + 2) !== '"""') {
    const close = closingQuote(source, open);
    return close !== undefined && !fits(string.sub(source, open, close), "[\r\n]") ? close : undefined;
  }
  let [at] = string.find(source, '"""', open + 3, true);
  while (at !== undefined && string.sub(source, at - 1, at - 1) === "\\")
    [at] = string.find(source, '"""', at + 3, true);
  return at === undefined ? undefined : at + 2;
}

/** For each top-level definition, the names and punctuation before its selection set. */
function definitions(source: string): string[][] | undefined {
  const found: string[][] = [];
  let head: string[] = [];
  let depth = 0;
  let [at] = string.find(source, "[^%s,]");
  while (at !== undefined) {
    const character = string.sub(source, at, at);
    let last: number | undefined = at;
    if (character === "#") last = string.find(source, "[\r\n]", at)[0] ?? source.length;
    else if (character === '"') last = endOfString(source, at);
    else if (character === "{" || character === "(") depth++;
    else if (character === "}" || character === ")") depth--;
    else if (depth === 0) {
      last = string.find(source, "^[%w_]+", at)[1] ?? at;
      head.push(string.sub(source, at, last));
    }
    if (last === undefined || depth < 0) return undefined;
    if (character === "}" && depth === 0) {
      found.push(head);
      head = [];
    }
    [at] = string.find(source, depth === 0 ? "[^%s,]" : '[#"{}()]', last + 1);
  }
  return depth === 0 && head.length === 0 ? found : undefined;
}

/** The operation that a server would run; undefined unless there is exactly one. */
export function selectedOperation(source: string, name: string | undefined): Operation | undefined {
  let selected: Operation | undefined;
  for (const head of definitions(source) ?? []) {
    const keyword = head[0] ?? "query";
    if (keyword === "fragment") continue;
    if (keyword !== "query" && keyword !== "mutation" && keyword !== "subscription") return undefined;
    if (name !== undefined && head[1] !== name) continue;
    if (selected !== undefined) return undefined;
    selected = keyword;
  }
  return selected;
}

const isTable = (value: unknown): value is LuaMap<string | number, unknown> => type(value) === "table";
const isNull = (value: unknown) => value === undefined || type(value) === "userdata";

function operationOfRequest(request: unknown): Operation | undefined {
  if (!isTable(request)) return undefined;
  // Any other field, such as the id of a stored document, could make the server run something else.
  for (const [name] of request) {
    if (name !== "query" && name !== "operationName" && name !== "variables" && name !== "extensions") return undefined;
  }
  const source = request.get("query");
  const name = request.get("operationName");
  if (typeof source !== "string") return undefined;
  if (isNull(name) || name === "") return selectedOperation(source, undefined);
  return typeof name === "string" ? selectedOperation(source, name) : undefined;
}

/** The operation of a JSON request, or of a batch: a mutation if it holds one, a query if it holds nothing else. */
export function operationOfJson(text: string): Operation | undefined {
  const body = decode(text);
  if (!isTable(body) || !body.has(1)) return operationOfRequest(body);
  const operations = new LuaSet<string>();
  for (const [, request] of body) operations.add(operationOfRequest(request) ?? "unknown");
  if (operations.has("mutation")) return "mutation";
  return operations.has("unknown") || operations.has("subscription") ? undefined : "query";
}

/** Whether a reply is JSON, and neither it nor any reply in its batch has `errors`. */
export function isCleanReply(text: string): boolean {
  if (!fits(text, "^%s*[{[]")) return false;
  if (!contains(text, '"errors"') && !contains(text, "\\u00")) return true;
  const reply = decode(text);
  if (!isTable(reply)) return false;
  for (const one of reply.has(1) ? (reply as unknown as unknown[]) : [reply]) {
    if (!isTable(one) || !isNull(one.get("errors"))) return false;
  }
  return true;
}
