// Building blocks for schemas that check a value and leave it as it was written.
import { z } from "zod";
import type { FieldPath } from "./invalid.js";

/** Thrown by a parser of one value. The message continues a sentence that begins with the field's name. */
export class Malformed extends Error {}

export type Refuse = (path: FieldPath, message: string) => void;

/** A check that sees only values whose parts have all passed their own checks. */
export function whenValid<T>(check: (value: T, refuse: Refuse) => void) {
  return (value: T, context: z.RefinementCtx<T>): void => {
    if (context.issues.length > 0) return;
    check(value, (path, message) => {
      context.addIssue({ code: "custom", path: [...path], message });
    });
  };
}

/** Accepts what `parse` can read, so that the parser which compiles a value is also the one that judges it. */
export function readableBy<T>(parse: (value: T) => unknown) {
  return whenValid<T>((value, refuse) => {
    try {
      parse(value);
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      refuse([], error.message);
    }
  });
}

export function hasControlCharacter(value: string): boolean {
  return /\p{Cc}/u.test(value);
}

/** Neither Postgres nor the node's JSON parser takes half of a surrogate pair. */
export const unicode = z.string().refine((value) => !/\p{Cs}/u.test(value), "must not hold a lone surrogate");

export function textOrEmpty(maxLength: number) {
  return unicode
    .max(maxLength, `must be at most ${maxLength} characters long`)
    .refine((value) => !hasControlCharacter(value), "must not hold a line break or other control character");
}

export function text(maxLength: number) {
  return textOrEmpty(maxLength).min(1, "must not be empty");
}

export function list<Item extends z.ZodType>(item: Item, maxItems: number) {
  return z.array(item).max(maxItems, `must have at most ${maxItems} items`);
}

export function nonEmptyList<Item extends z.ZodType>(item: Item, maxItems: number) {
  return list(item, maxItems).min(1, "must not be an empty list");
}

export function wholeNumber(min: number, max: number) {
  const error = `must be a whole number from ${min} to ${max}`;
  return z.int({ error }).min(min, error).max(max, error);
}

/** Names a route, a node or a zone. */
export const identifier = z
  .string()
  .regex(
    /^[A-Za-z0-9][\w.-]{0,127}$/,
    "must be 1 to 128 letters, digits, '.', '_' or '-', with a letter or digit first",
  );

/** Those of `fields` that `value` sets. */
export function given<T extends object, Field extends keyof T>(value: T, fields: readonly Field[]): Field[] {
  return fields.filter((field) => value[field] !== undefined);
}

/** One spelling for a list whose order and repeats mean nothing, so that they cannot change a fingerprint. */
export function asSet<T extends string | number>(items: readonly T[] = []): T[] {
  return [...new Set(items)].sort();
}
