// What a change of rules does, field by field.
import type { Difference } from "../../client/index.js";
import { paint } from "./output.js";

const isNested = (value: unknown): value is object =>
  typeof value === "object" && value !== null && Object.keys(value).length > 0;

/** A line for each value, with its path. A list of plain values is one value. */
function linesOf(value: unknown, path: string): string[] {
  if (!isNested(value) || (Array.isArray(value) && !value.some(isNested))) {
    return value === undefined || path === ".id" ? [] : [`${path.slice(1)}: ${JSON.stringify(value)}`];
  }
  return Object.entries(value).flatMap(([name, part]) =>
    linesOf(part, Array.isArray(value) ? `${path}[${name}]` : `${path}.${name}`),
  );
}

const marks = { created: paint("green", "+"), changed: paint("yellow", "~"), deleted: paint("red", "-") };

function describeChange({ collection, id, action, before, after }: Difference["changes"][number]): string[] {
  const head = `${marks[action]} ${paint("bold", `${collection.replace(/s$/, "")} ${id}`)}`;
  if (action === "deleted") return [head];
  const [old, fresh] = [linesOf(before, ""), linesOf(after, "")];
  const pathIn = (line: string) => line.slice(0, line.indexOf(": "));
  const paths = [...new Set([...fresh, ...old].map(pathIn))];
  const only = (lines: string[], others: string[], path: string) =>
    lines.filter((line) => line.startsWith(`${path}: `) && !others.includes(line));
  const lines = paths.flatMap((path) => [
    ...only(old, fresh, path).map((line) => paint("red", `    - ${line}`)),
    ...only(fresh, old, path).map((line) => paint("green", `    + ${line}`)),
  ]);
  return [head, ...(lines.length > 0 ? lines : ["    a secret changes"])];
}

export function describeDifference({ revision, changes }: Difference, dryRun: boolean): string[] {
  if (changes.length === 0) return ["No changes."];
  const counts = Object.keys(marks).flatMap((action) => {
    const { length } = changes.filter((change) => change.action === action);
    return length === 0 ? [] : `${length} ${dryRun ? "to be " : ""}${action}`;
  });
  const ending = dryRun ? "Nothing was applied." : `This is revision ${revision}.`;
  return [...changes.flatMap(describeChange), "", `${counts.join(", ")}. ${ending}`];
}
