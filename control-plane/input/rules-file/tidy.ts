// Brings what people type to the one spelling that the API takes. What cannot be told is left for the schema to refuse.
import { domainToASCII } from "node:url";
import type { Refuse } from "../fields.js";
import type { FieldPath } from "../invalid.js";
import { formsOf, rulesJsonSchema, type Shape } from "./json-schema.js";
import { closestTo } from "./suggestion.js";

export interface Tidying {
  refuse: Refuse;
  spellingAt: (path: FieldPath) => string | undefined;
  /** Takes the field that a misspelt one was read as. */
  noteSlip?: (meant: FieldPath) => void;
  /** Runs on each text before it is read. */
  expand: (text: string, path: FieldPath) => string;
}

const isObject = (value: unknown): value is Record<string, unknown> =>
  typeof value === "object" && value !== null && !Array.isArray(value);

const takes = (forms: Shape[], ...types: string[]) => forms.some(({ type }) => types.includes(String(type)));

/** `10M`, `10mb` and `10 MiB` are all nginx's `10m`. */
function tidySize(text: string): string {
  return text.replace(
    /^(\d+) ?(?:([kmg])(?:i?b)?|b)$/i,
    (_, count: string, unit = "") => count + String(unit).toLowerCase(),
  );
}

function tidyHost(text: string): string {
  const [, wildcard = "", name = ""] = /^(\*\.)?([\p{L}\p{M}\p{N}._-]+)$/u.exec(text) ?? [];
  const ascii = domainToASCII(name);
  return ascii === "" ? text : wildcard + ascii;
}

function tidyText(written: string, forms: Shape[], path: FieldPath): unknown {
  const text = forms.some(({ description }) => description?.startsWith("Bytes")) ? tidySize(written) : written;
  if (takes(forms, "number", "integer") && /^-?\d{1,15}(\.\d+)?$/.test(text)) return Number(text);
  if (takes(forms, "boolean") && /^(true|yes|on|false|no|off)$/i.test(text)) return /^(true|yes|on)$/i.test(text);
  const choices = forms.flatMap((form) => form.enum ?? [form.const]);
  const choice = choices.find((one) => typeof one === "string" && one.toLowerCase() === text.toLowerCase());
  if (choice !== undefined) return choice;
  const place = path.filter((step) => typeof step === "string").join(".");
  if (place.endsWith("match.hosts")) return tidyHost(text);
  const isOrigin = /\.(upstream|servers\.url)$/.test(place) && /^https?:\/\/[^/@]+\/?$/i.test(text);
  return isOrigin ? text.toLowerCase().replace(/\/$/, "") : text;
}

function tidyFields(fields: Record<string, unknown>, forms: Shape[], path: FieldPath, how: Tidying): unknown {
  const objects = forms.filter(({ type }) => type === "object");
  if (objects.length === 0) return fields;
  const known = objects.flatMap(({ properties = {} }) => Object.keys(properties));
  const others = objects.flatMap(({ additionalProperties }) => formsOf(additionalProperties));
  const tidied = new Map<string, unknown>();
  for (const [written, value] of Object.entries(fields)) {
    const isKnown = known.includes(written) || others.length > 0;
    const name = isKnown ? written : closestTo(written, known);
    if (!isKnown) how.refuse([...path, written], `is not a known field${name ? `; did you mean ${name}?` : ""}`);
    // Going on with the name that was meant finds the further faults, and keeps it from being called missing.
    if (name === undefined || (!isKnown && name in fields)) continue;
    const own = objects.flatMap(({ properties = {} }) =>
      Object.hasOwn(properties, name) ? formsOf(properties[name]) : [],
    );
    const at = [...path, written];
    if (!isKnown) how.noteSlip?.([...path, name]);
    if (value !== null) tidied.set(name, tidyValue(value, own.length > 0 ? own : others, at, how));
    // At the top, it is a list whose every item is commented out.
    else if (path.length > 0) how.refuse(at, "has no value; give it one, or leave it out");
  }
  return Object.fromEntries(tidied);
}

function tidyValue(value: unknown, forms: Shape[], path: FieldPath, how: Tidying): unknown {
  const lists = forms.filter(({ type }) => type === "array");
  const items = lists.flatMap((list) => formsOf(list.items as Shape));
  if (Array.isArray(value)) return value.map((item, index) => tidyValue(item, items, [...path, index], how));
  if (isObject(value)) return tidyFields(value, forms, path, how);
  if (lists.length > 0 && lists.length === forms.length && !takes(items, "object"))
    return [tidyValue(value, items, path, how)];
  if (typeof value === "string") return tidyText(how.expand(value, path), forms, path);
  const isTaken = typeof value === "number" ? takes(forms, "number", "integer") : takes(forms, "boolean");
  return value !== null && !isTaken && takes(forms, "string") ? (how.spellingAt(path) ?? value) : value;
}

/** With no `how`, for rules that the API gave. */
export function tidy(document: unknown, how?: Tidying): unknown {
  if (!isObject(document)) return document;
  const fields = Object.entries(document).filter(([name]) => name !== "$schema" && !name.startsWith("x-"));
  const asItIs: Tidying = { refuse: () => undefined, spellingAt: () => undefined, expand: (text) => text };
  return tidyFields(Object.fromEntries(fields), [rulesJsonSchema()], [], how ?? asItIs);
}
