// What a caller that was written against one OpenAPI document would trip over in another.
import { bodyOf, type Document, type Operation, operationsOf, parametersIn, type Schema } from "./openapi.js";

/** Whatever the sender may send, the receiver must take. Of a request the old side is the sender; of an answer, the new. */
interface Exchange {
  sender: Document;
  receiver: Document;
  isRequest: boolean;
}

const floors = ["minimum", "exclusiveMinimum", "minLength", "minItems", "minProperties"];
const ceilings = ["maximum", "exclusiveMaximum", "maxLength", "maxItems", "maxProperties"];
/** These cannot be ordered, so any change counts. */
const opaque = ["pattern", "format", "propertyNames", "multipleOf", "allOf", "oneOf", "not", "prefixItems"];

/** With references followed and unions laid flat. */
function formsOf(schema: Schema, document: Document): Schema[] {
  const target = schema.$ref && document.components.schemas[schema.$ref.replace(/.*\//, "")];
  if (target) return formsOf(target, document);
  if (schema.anyOf) return schema.anyOf.flatMap((member) => formsOf(member, document));
  return Array.isArray(schema.type) ? schema.type.map((type) => ({ ...schema, type })) : [schema];
}

function valuesOf(schema: Schema): unknown[] | undefined {
  return "const" in schema ? [schema.const] : (schema.enum ?? (schema.type === "boolean" ? [true, false] : undefined));
}

function compareValues(sent: Schema, taken: Schema, at: string): string[] {
  const allowed = valuesOf(taken);
  const strangers = allowed && (valuesOf(sent)?.filter((value) => !allowed.includes(value)) ?? ["any value"]);
  return (strangers ?? []).map((value) => `${at}: ${String(value)} is sent and not taken`);
}

function compareLimits(sent: Schema, taken: Schema, at: string): string[] {
  const differs = (keyword: string) => JSON.stringify(sent[keyword]) !== JSON.stringify(taken[keyword]);
  return [
    ...floors.filter((keyword) => Number(taken[keyword] ?? -Infinity) > Number(sent[keyword] ?? -Infinity)),
    ...ceilings.filter((keyword) => Number(taken[keyword] ?? Infinity) < Number(sent[keyword] ?? Infinity)),
    ...opaque.filter((keyword) => keyword in taken && differs(keyword)),
    ...("default" in sent && differs("default") ? ["default"] : []),
  ].map((keyword) => `${at}: its ${keyword} changed`);
}

function compareFields(sent: Schema, taken: Schema, at: string, exchange: Exchange): string[] {
  const [sentFields, takenFields] = [sent.properties ?? {}, taken.properties ?? {}];
  const lacking = (taken.required ?? []).filter((name) => !sent.required?.includes(name));
  // A caller passes over the fields of an answer that it does not know.
  const known = Object.keys(exchange.isRequest ? sentFields : takenFields);
  const [sentRest, takenRest] = [sent.additionalProperties, taken.additionalProperties];
  return [
    ...lacking.map((name) => `${at}.${name} is needed and may be left out`),
    ...known.flatMap((name) => {
      const [one, other] = [sentFields[name], takenFields[name]];
      return one && other ? compare(one, other, `${at}.${name}`, exchange) : `${at}.${name} is gone`;
    }),
    ...(typeof sentRest === "object" && typeof takenRest === "object"
      ? compare(sentRest, takenRest, `${at}.*`, exchange)
      : []),
    ...(typeof sentRest === "object" && takenRest === false ? [`${at}.* is sent and not taken`] : []),
  ];
}

function compare(sentSchema: Schema, takenSchema: Schema, at: string, exchange: Exchange): string[] {
  const takenForms = formsOf(takenSchema, exchange.receiver);
  return formsOf(sentSchema, exchange.sender).flatMap((sent) => {
    const fitting = [undefined, sent.type, sent.type === "integer" ? "number" : undefined];
    const attempts = takenForms
      .filter(({ type }) => fitting.includes(type as string | undefined))
      .map((taken) => [
        // An answer may gain values, as it must to show a rule that uses a new one.
        ...(exchange.isRequest ? [...compareValues(sent, taken, at), ...compareLimits(sent, taken, at)] : []),
        ...compareFields(sent, taken, at, exchange),
        ...(taken.items ? compare(sent.items ?? {}, taken.items, `${at}[]`, exchange) : []),
      ]);
    return attempts.sort((a, b) => a.length - b.length)[0] ?? `${at}: ${sent.type ?? "anything"} is sent and not taken`;
  });
}

function compareOperation(old: Operation, fresh: Operation, before: Document, after: Document): string[] {
  const request = { sender: before, receiver: after, isRequest: true };
  const answer = { sender: after, receiver: before, isRequest: false };
  const compareBodies = (sent: Schema | undefined, taken: Schema | undefined, at: string, exchange: Exchange) =>
    sent && taken ? compare(sent, taken, at, exchange) : sent === taken ? [] : [`${at} came or went`];
  const statuses = new Set(Object.keys({ ...old.responses, ...fresh.responses }));
  return [
    ...(!old.security?.length && fresh.security?.length ? ["it needs a token"] : []),
    ...(["path", "query", "header"] as const).flatMap((place) =>
      compare(parametersIn(old, place), parametersIn(fresh, place), place, request),
    ),
    ...compareBodies(bodyOf(old.requestBody), bodyOf(fresh.requestBody), "body", request),
    ...[...statuses].flatMap((status) =>
      status in old.responses && status in fresh.responses
        ? compareBodies(bodyOf(fresh.responses[status]), bodyOf(old.responses[status]), `answer ${status}`, answer)
        : `status ${status} came or went`,
    ),
  ];
}

/** A line for each. */
export function breakingChanges(before: Document, after: Document): string[] {
  const operations = operationsOf(after);
  return [...operationsOf(before)].flatMap(([name, old]) => {
    const fresh = operations.get(name);
    return (fresh ? compareOperation(old, fresh, before, after) : ["it is gone"]).map((fault) => `${name}: ${fault}`);
  });
}
