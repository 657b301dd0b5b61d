// A route while it is edited. Its YAML is the one copy, which the form reads and rewrites.
import { isNode, LineCounter, parseDocument, stringify } from "yaml";

export type Fields = Record<string, unknown>;

export interface Fault {
  message: string;
  line?: number;
}

export const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

export const toYaml = (value: object) => stringify(value, { lineWidth: 0, aliasDuplicateObjects: false });

export function readDraft(text: string): { fields?: Fields; faults: Fault[] } {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, prettyErrors: false });
  const faults = document.errors.map(({ message, pos }) => ({ message, line: lineCounter.linePos(pos[0]).line }));
  if (faults.length > 0) return { faults };
  try {
    // Through JSON, as it will be sent, which also refuses an alias that holds itself.
    const fields: unknown = JSON.parse(JSON.stringify(document.toJS() ?? {}));
    return isFields(fields) ? { fields, faults } : { faults: [{ message: "A route is a map of fields" }] };
  } catch {
    return { faults: [{ message: "An alias has no anchor, holds itself or expands too far" }] };
  }
}

/** The line of a field such as `match.hosts[1]`, or else of the nearest one around it. */
export function lineOf(text: string, path: string): number | undefined {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter });
  for (const steps = path.match(/[^.[\]]+/g) ?? ([] as string[]); steps.length > 0; steps.pop()) {
    const node = document.getIn(steps, true);
    if (isNode(node) && node.range) return lineCounter.linePos(node.range[0]).line;
  }
  return undefined;
}

export const valueAt = (fields: Fields, path: string): unknown =>
  path.split(".").reduce<unknown>((value, step) => (isFields(value) ? value[step] : undefined), fields);

/** A copy with one field set. Undefined removes it, and any map that this leaves empty. */
export function withValue(fields: Fields, path: string, value: unknown): Fields {
  const [step = "", ...rest] = path.split(".");
  const inner = fields[step];
  const next = rest.length === 0 ? value : withValue(isFields(inner) ? inner : {}, rest.join("."), value);
  const isGone = next === undefined || (isFields(next) && Object.keys(next).length === 0);
  return Object.fromEntries(Object.entries({ ...fields, [step]: next }).filter(([name]) => name !== step || !isGone));
}
