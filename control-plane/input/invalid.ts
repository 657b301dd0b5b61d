import type { z } from "zod";

export type FieldPath = readonly PropertyKey[];

export interface FieldError {
  /** As in `routes[0].cache.ttl`; empty for the input as a whole. */
  path: string;
  message: string;
}

const maxErrors = 100;

/** Input that was refused, with every field at fault. No message quotes a secret. */
export class InvalidInput extends Error {
  readonly errors: FieldError[];

  constructor(errors: FieldError[]) {
    const shown = errors.slice(0, maxErrors);
    super(shown.map(({ path, message }) => (path === "" ? message : `${path}: ${message}`)).join("; "));
    this.errors = shown;
  }
}

export function fieldError(path: FieldPath, message: string): FieldError {
  const steps = path.map((step) => (typeof step === "number" ? `[${step}]` : `.${printable(String(step))}`));
  return { path: steps.join("").replace(/^\./, ""), message };
}

/** The name of an unknown field is the sender's own text, and ends up on terminals. */
function printable(name: string): string {
  return name.slice(0, 100).replace(/[\p{Cc}\p{Cs}]/gu, "\uFFFD");
}

export function parseInput<Schema extends z.ZodType>(schema: Schema, input: unknown): z.output<Schema> {
  const result = schema.safeParse(input, { error: describeWrongType });
  if (result.success) return result.data;
  const errors = result.error.issues.slice(0, maxErrors).flatMap((issue) => errorsOf(issue, []));
  // Two checks of one field may share their message.
  throw new InvalidInput([...new Map(errors.map((error) => [JSON.stringify(error), error])).values()]);
}

const typeNames: Partial<Record<string, string>> = {
  array: "a list",
  object: "an object",
  record: "an object",
  boolean: "true or false",
  int: "a whole number",
};

function describeWrongType(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== "invalid_type") return undefined;
  return issue.input === undefined ? "is required" : `must be ${typeNames[issue.expected] ?? `a ${issue.expected}`}`;
}

function errorsOf(issue: z.core.$ZodIssue, parent: FieldPath): FieldError[] {
  const path = [...parent, ...issue.path];
  if (issue.code === "unrecognized_keys") {
    return issue.keys.map((key) => fieldError([...path, key], "is not a known field"));
  }
  if (issue.code === "invalid_union") {
    // The alternative of the input's own type is the one that was meant, and it knows the exact field.
    const meant = issue.errors.find((issues) => !issues.some(isOtherType));
    if (meant) return meant.flatMap((inner) => errorsOf(inner, path));
  }
  return [fieldError(path, issue.message)];
}

function isOtherType(issue: z.core.$ZodIssue): boolean {
  if (issue.path.length > 0) return false;
  if (issue.code === "invalid_union") return issue.errors.every((issues) => issues.some(isOtherType));
  return issue.code === "invalid_type" || issue.code === "invalid_value";
}
