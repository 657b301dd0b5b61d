// The control plane has no PCRE to try a pattern on, so it takes only the syntax that JavaScript and PCRE read alike.
import { type AST, RegExpParser, RegExpSyntaxError, visitRegExpAST } from "@eslint-community/regexpp";
import type { Pattern } from "../../lua-src/protocol/rules.js";
import { Malformed, readableBy, text } from "../input/fields.js";
import { limits } from "../limits.js";

const maxRepeat = 1000;
const maxDepth = 20;
/** Half of the 64 KiB that PCRE allows a compiled pattern, since `compiledSize` is an estimate. */
const maxCompiledSize = 32_000;

const parser = new RegExpParser({ ecmaVersion: 2018 });

export const pattern = text(limits.textLength)
  .superRefine(readableBy(compilePattern))
  .meta({ id: "Pattern", description: "A regular expression that JavaScript and PCRE read alike." });

export function compilePattern(source: string): Pattern {
  const tree = parse(source);
  const ends: number[] = [];
  visitRegExpAST(tree, {
    onAssertionEnter(node) {
      if (node.kind === "lookbehind") refuse("a lookbehind");
      if (node.kind === "end") ends.push(node.start);
    },
    onBackreferenceEnter: () => refuse("a back-reference"),
    onCapturingGroupEnter({ name }) {
      if (name !== null && !/^[A-Za-z_]\w{0,31}$/.test(name)) refuse("a group name other than 1 to 32 ASCII letters");
    },
    onCharacterEnter(node) {
      checkCharacter(node, source);
    },
    onCharacterClassEnter: checkClass,
    onQuantifierEnter: checkQuantifier,
  });
  if (compiledSize(tree, 0) > maxCompiledSize) refuse("so many repeats of a group");
  // PCRE's `$` also matches before a final newline, which a decoded path can hold.
  return ends.reduceRight((result, at) => `${result.slice(0, at)}\\z${result.slice(at + 1)}`, source);
}

export function countCaptures(source: string): number {
  let count = 0;
  visitRegExpAST(parse(source), { onCapturingGroupEnter: () => count++ });
  return count;
}

function parse(source: string): AST.Pattern {
  try {
    return parser.parsePattern(source, 0, source.length, { unicode: false });
  } catch (error) {
    if (!(error instanceof RegExpSyntaxError)) throw error;
    throw new Malformed(`is not a valid regular expression: ${error.message.replace(/^.*: /, "").toLowerCase()}`);
  }
}

function refuse(what: string): never {
  throw new Malformed(`must not use ${what}: a pattern has to mean the same to JavaScript and to PCRE`);
}

function checkCharacter({ raw, value, parent, end }: AST.Character, source: string): void {
  if (raw.startsWith("\\")) {
    if (!/^\\([tnrf]|x[\dA-Fa-f]{2}|[ -/:-@[-`{-~])$/.test(raw)) refuse(`the escape ${raw}`);
  } else if (value > 0x7f && parent.type !== "Alternative") {
    // It is several bytes, of which a class or a quantifier would take one.
    refuse("a non-ASCII character in a class or before a quantifier (put it in a group)");
  } else if (raw === "{" && (parent.type === "Alternative" || parent.type === "Quantifier")) {
    refuse("a { that starts no repeat (write \\{)");
  } else if (raw === "[" && /[:.=]/.test(source.charAt(end))) {
    refuse("a POSIX class");
  }
}

function checkClass({ raw, elements }: AST.CharacterClass): void {
  if (elements.length === 0) refuse(`the class ${raw}`);
  if (/^\[([:.=]).*\1\]$/.test(raw)) refuse("a POSIX class");
  for (let index = 1; index < elements.length - 1; index++) {
    const besideSet = [elements[index - 1], elements[index + 1]].some((other) => other?.type === "CharacterSet");
    if (elements[index]?.raw === "-" && besideSet) refuse("a range that ends in \\d, \\s or \\w (write \\-)");
  }
}

function checkQuantifier(node: AST.Quantifier): void {
  if (node.element.type === "Assertion") refuse("a repeated lookahead");
  if (copies(node) > maxRepeat) refuse(`a repeat count over ${maxRepeat}`);
}

function copies({ min, max }: AST.Quantifier): number {
  return Math.max(1, max === Infinity ? min : max);
}

/** An upper bound in bytes. PCRE writes a repeated group out once for each repeat. */
function compiledSize(node: AST.Pattern | AST.Element, depth: number): number {
  if (depth > maxDepth) refuse(`groups nested over ${maxDepth} deep`);
  if (node.type === "Quantifier") {
    const once = compiledSize(node.element, depth) + 8;
    return "alternatives" in node.element ? once * copies(node) : once * 2;
  }
  if (!("alternatives" in node)) return node.type === "CharacterClass" ? 33 : 2 * Buffer.byteLength(node.raw);
  const elements = node.alternatives.flatMap((alternative) => alternative.elements);
  return elements.reduce((sum, element) => sum + compiledSize(element, depth + 1), 8 + 4 * node.alternatives.length);
}
