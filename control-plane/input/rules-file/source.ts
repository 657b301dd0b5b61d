// From YAML or JSON to plain values, with the place where each was written.
import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument, visit, type YAMLMap } from "yaml";
import { fieldError, type FieldPath } from "../invalid.js";

export interface Fault {
  file: string;
  line: number;
  column: number;
  path: string;
  message: string;
}

/** Everything that is wrong with a file, a line each, as compilers write it and editors read it. */
export class FaultyFile extends Error {
  constructor(readonly faults: Fault[]) {
    faults.sort((a, b) => a.line - b.line || a.column - b.column);
    const lines = faults.map(({ file, line, column, path, message }) =>
      [`${file}:${line}:${column}`, ...(path === "" ? [] : [path]), message].join(": "),
    );
    super(lines.join("\n"));
  }
}

/** More than the most routes that the API takes are likely to hold. */
const mostValues = 1_000_000;
const mostCharacters = 32 * 1024 * 1024;
const deepest = 32;
const mostFaults = 100;

const rewordings: Partial<Record<string, string>> = {
  MULTIPLE_DOCS: "a second document begins here; join the two, or keep them in two files",
};

/** Hard to see, and the parser complains only of what follows from them, often on another line. */
const hiddenCauses: [RegExp, string][] = [
  [/^ *\t(?=[ \t]*[^\s#])/gm, "a tab indents this line; YAML takes only spaces"],
  [/^[ -]*(\w+:)?\u00A0/gm, "this is a no-break space, as from a web page; type a plain one"],
  [/^`(?=``)/gm, "this line is Markdown, not YAML; remove it"],
];

/** Editors allow comments in JSON. They become spaces, so that all else keeps its place. */
function withoutJsonComments(text: string): string {
  if (!/^\s*(\{\s*["/]|\/[/*])/.test(text)) return text;
  return text.replace(/"(?:[^"\\\n]|\\.)*"?|(?<!:)\/\/.*|(?<![^\s,{[])\/\*[^]*?(?:\*\/|$)/g, (found) =>
    found.startsWith('"') ? found : found.replace(/./g, " "),
  );
}

const keyOf = (path: FieldPath) => fieldError(path, "").path;

export class Source {
  readonly value: unknown;
  readonly #lines = new LineCounter();
  readonly #offsets = new Map<string, number>();
  readonly #spellings = new Map<string, string>();
  readonly #targets = new Map<Node, Node | undefined>();
  readonly #sizes = new Map<Node, number>();
  readonly #faults = new Map<string, Fault>();
  #characters = 0;

  /** Throws `FaultyFile`. */
  constructor(
    readonly file: string,
    text: string,
  ) {
    const options = { lineCounter: this.#lines, prettyErrors: false, uniqueKeys: false };
    const { contents, errors, warnings } = parseDocument(withoutJsonComments(text), options);
    if (errors.length > 0 && !/^\s*[{/]/.test(text)) this.#refuseHiddenCauses(text);
    // A tag such as !env or !include would be dropped, and its argument taken for the value.
    for (const { code, pos, message } of [...errors, ...warnings.filter(({ code }) => code === "TAG_RESOLVE_FAILED")]) {
      this.#refuse(pos[0], rewordings[code] ?? message);
    }
    this.#settle();
    if (contents === null) throw new Error(`${file} is empty`);
    this.#findTargets(contents);
    if (this.#sizeOf(contents, 0) > mostValues) this.#refuse(0, `it holds over ${mostValues} values, aliases expanded`);
    this.#settle();
    this.#offsets.set("", contents.range[0]);
    this.value = this.#convert(contents, []);
    if (this.#characters > mostCharacters) this.#refuse(0, "it holds too much text, aliases expanded");
    this.#settle();
  }

  /** How a number or a boolean was written: `007` and `1.10` may have been meant as text. */
  spellingAt(path: FieldPath): string | undefined {
    return this.#spellings.get(keyOf(path));
  }

  /** A field that is missing is blamed on what should hold it. */
  locate({ path, message }: { path: string; message: string }): Fault {
    let known = path;
    while (!this.#offsets.has(known)) known = known.slice(0, Math.max(0, known.search(/[.[][^.[]*$/)));
    return this.#faultAt(this.#offsets.get(known) ?? 0, path, message);
  }

  #faultAt(offset: number, path: string, message: string): Fault {
    const { line, col } = this.#lines.linePos(offset);
    return { file: this.file, line: Math.max(line, 1), column: Math.max(col, 1), path, message };
  }

  /** One for each line: a parser that has lost its way complains of every word. */
  #refuse(offset: number | undefined, message: string): void {
    const fault = this.#faultAt(offset ?? 0, "", message.replace(/\p{Cc}/gu, " "));
    if (this.#faults.size < mostFaults && !this.#faults.has(`${fault.line}`)) this.#faults.set(`${fault.line}`, fault);
  }

  #refuseHiddenCauses(text: string): void {
    for (const [pattern, message] of hiddenCauses) {
      for (const { 0: found, index } of text.matchAll(pattern)) this.#refuse(index + found.length - 1, message);
    }
    this.#settle();
  }

  #settle(): void {
    if (this.#faults.size > 0) throw new FaultyFile([...this.#faults.values()]);
  }

  #findTargets(root: Node | null): void {
    const anchors = new Map<string, Node>();
    visit(root, {
      Node: (_, node) => {
        if (!isAlias(node)) {
          if (node.anchor !== undefined) anchors.set(node.anchor, node);
        } else if (anchors.has(node.source)) this.#targets.set(node, anchors.get(node.source));
        else this.#refuse(node.range?.[0], `no anchor &${node.source} comes before this; put text with a * in quotes`);
      },
    });
  }

  #follow(node: unknown): unknown {
    return isAlias(node) ? this.#targets.get(node) : node;
  }

  /** Counted without expanding anything. An alias inside its own anchor has no end. */
  #sizeOf(written: unknown, depth: number): number {
    const node = this.#follow(written);
    if (!isMap(node) && !isSeq(node)) return 1;
    if (depth > deepest) return Infinity;
    let size = this.#sizes.get(node);
    if (size !== undefined) return size;
    this.#sizes.set(node, Infinity);
    const parts = isMap(node) ? node.items.map(({ value }) => value) : node.items;
    size = parts.reduce<number>((sum, part) => sum + this.#sizeOf(part, depth + 1), 1);
    this.#sizes.set(node, size);
    return size;
  }

  /** A map's own fields come before those that `<<` merges in, and an earlier merge before a later one. */
  #fieldsOf(map: YAMLMap): Map<string, { offset: number; value: unknown }> {
    const fields = new Map<string, { offset: number; value: unknown }>();
    const merged: unknown[] = [];
    for (const { key: written, value } of map.items) {
      const key = this.#follow(written);
      const offset = (written as Node | null)?.range?.[0] ?? map.range?.[0] ?? 0;
      const name = isScalar(key) ? (key.source ?? String(key.value)) : undefined;
      const target = this.#follow(value);
      if (name === undefined) this.#refuse(offset, "a field's name must be text; put a value with { or [ in quotes");
      else if (name === "<<") merged.push(...(isSeq(target) ? target.items : [value]));
      else if (fields.has(name)) this.#refuse(offset, `${JSON.stringify(name)} is set twice`);
      else fields.set(name, { offset, value });
    }
    for (const written of merged) {
      const other = this.#follow(written);
      if (!isMap(other)) this.#refuse((written as Node | null)?.range?.[0], "<< can merge only objects");
      else for (const [name, field] of this.#fieldsOf(other)) if (!fields.has(name)) fields.set(name, field);
    }
    return fields;
  }

  #convert(written: unknown, path: FieldPath): unknown {
    const node = this.#follow(written);
    const part = (step: string | number, value: unknown, offset = 0) => {
      this.#offsets.set(keyOf([...path, step]), offset);
      return this.#convert(value, [...path, step]);
    };
    if (isSeq(node)) return node.items.map((item, index) => part(index, item, (item as Node | null)?.range?.[0]));
    if (isMap(node)) {
      const fields = [...this.#fieldsOf(node)];
      return Object.fromEntries(fields.map(([name, { value, offset }]) => [name, part(name, value, offset)]));
    }
    if (!isScalar(node)) return null;
    this.#characters += node.source?.length ?? 0;
    if (typeof node.value !== "string") this.#spellings.set(keyOf(path), node.source ?? "");
    return node.value;
  }
}
