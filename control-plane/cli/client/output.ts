// Text for people, and JSON and exit codes for scripts.
import { stripVTControlCharacters } from "node:util";

const colours = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Colour = keyof typeof colours;

function usesColour(): boolean {
  const { NO_COLOR = "", FORCE_COLOR = "", TERM } = process.env;
  if (NO_COLOR !== "") return false;
  return FORCE_COLOR === "" ? process.stdout.isTTY && TERM !== "dumb" : FORCE_COLOR !== "0";
}

export const paint = (colour: Colour, text: string) => (usesColour() ? `\x1b[${colours[colour]}m${text}\x1b[0m` : text);

/** For text from an origin, which could steer the terminal. */
export const printable = (text: string) => text.replace(/\p{Cc}/gu, "\uFFFD");

const widthOf = (cell = "") => stripVTControlCharacters(cell).length;

export function columns(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, place) => rows.reduce((most, row) => Math.max(most, widthOf(row[place])), 0));
  const pad = (cell: string, place: number) => cell + " ".repeat((widths[place] ?? 0) - widthOf(cell));
  return rows.map((row) => row.map(pad).join("  ").trimEnd());
}

export function table(heads: string[], rows: string[][], whenEmpty: string): string[] {
  return rows.length === 0 ? [whenEmpty] : columns([heads.map((head) => paint("bold", head)), ...rows]);
}

export function show(flags: { json?: boolean }, value: unknown, lines: () => string[]): void {
  console.log(flags.json === true ? JSON.stringify(value, undefined, 2) : lines().join("\n"));
}

export const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export function formatBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${["B", "KiB", "MiB", "GiB", "TiB"][power] ?? ""}`;
}

export function formatSeconds(seconds: number): string {
  const parts = Object.entries({
    d: seconds / 86_400,
    h: (seconds / 3600) % 24,
    m: (seconds / 60) % 60,
    s: seconds % 60,
  });
  return parts.flatMap(([unit, count]) => (count >= 1 ? `${Math.floor(count)}${unit}` : [])).join("") || "0s";
}

/** The change is stored, and reaches those nodes when they are back. A script may need to know. */
export function notePending(nodes: string[]): void {
  if (nodes.length === 0) return;
  console.error(`larder: not yet confirmed by ${nodes.join(", ")}`);
  process.exitCode = 2;
}
