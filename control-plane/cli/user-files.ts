// Files that people write, as their editors save them.

import { readFileSync, statSync } from "node:fs";
import { LineCounter, parseDocument } from "yaml";

const largestDocument = 32 * 1024 * 1024;

function detectEncoding(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, UTF-16 shows in the zero byte of a first character that is ASCII.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || first === 0) return "utf-16be";
  return /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(Buffer.from(bytes.subarray(0, 100)).toString())?.[1] ?? "utf-8";
}

/** Often it is one accent in a comment. */
function firstForeignByte(bytes: Uint8Array): string {
  const text = new TextDecoder().decode(bytes);
  const place = text.indexOf("\uFFFD");
  if (place < 0 || text.includes("\0")) return "";
  const lines = text.slice(0, place).split(/\r\n?|\n/);
  return ` at line ${lines.length}, column ${(lines.at(-1) ?? "").length + 1}`;
}

/** The text, without its byte-order mark and with `\n` for every kind of line end. */
export function decodeText(bytes: Uint8Array, name: string): string {
  try {
    const text = new TextDecoder(detectEncoding(bytes), { fatal: true }).decode(bytes);
    if (!text.includes("\0")) return text.replace(/\r\n?/g, "\n");
  } catch {
    // Reported below, like UTF-32.
  }
  throw new Error(`${name} is neither UTF-8 nor UTF-16 text${firstForeignByte(bytes)}; save it as UTF-8`);
}

export function readUserFile(file: string, limit: number): Buffer {
  try {
    if (statSync(file).size <= limit) return readFileSync(file);
  } catch (error) {
    throw new Error(`cannot read ${file}: ${systemReason(error)}`, { cause: error });
  }
  throw new Error(`${file} is larger than ${limit / 1024 / 1024} MiB`);
}

/** "no such file or directory", out of Node's "ENOENT: no such file or directory, open '/path'". */
export const systemReason = (error: unknown) => (error as Error).message.replace(/^E[A-Z]+: (.*?), \w+\b.*$/, "$1");

/** Reads YAML, and so JSON. */
export function readDocument(file: string): unknown {
  const lineCounter = new LineCounter();
  const text = decodeText(readUserFile(file, largestDocument), file);
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false });
  const [problem] = document.errors;
  if (problem !== undefined) {
    const { line, col } = lineCounter.linePos(problem.pos[0]);
    throw new Error(`${file}:${line}:${col}: ${problem.message}`);
  }
  if (document.contents === null) throw new Error(`${file} is empty`);
  return blaming(file, (): unknown => document.toJS());
}

/** Puts the name of the file or flag at fault before any complaint. */
export function blaming<T>(source: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Error(`${source}: ${(error as Error).message}`, { cause: error });
  }
}
