// A rules file, read for `apply`, `validate` and `--config`.
import { buffer } from "node:stream/consumers";
import { type FieldError, fieldError, InvalidInput } from "../input/invalid.js";
import { FaultyFile, Source } from "../input/rules-file/source.js";
import { tidy } from "../input/rules-file/tidy.js";
import { expandVariables } from "../input/rules-file/variables.js";
import { limits } from "../limits.js";
import { type Config, parseConfig } from "../rules/config.js";
import { decodeText, readUserFile } from "./user-files.js";

export interface RulesFile {
  config: Config;
  /** Whether it has `routes`, be they none. */
  namesRoutes: boolean;
  /** Finds faults that were found later, as by the API, in the file. */
  blame: (errors: FieldError[]) => FaultyFile;
}

const isWithin = (path: string, outer: string) => path.startsWith(outer) && /^($|[.[])/.test(path.slice(outer.length));

function parseRules(bytes: Buffer, file: string): RulesFile {
  const source = new Source(file, decodeText(bytes, file));
  const blame = (errors: FieldError[]) => new FaultyFile(errors.slice(0, 100).map((error) => source.locate(error)));
  const errors: FieldError[] = [];
  const refuse = (...fault: Parameters<typeof fieldError>) => errors.length < 100 && errors.push(fieldError(...fault));
  const slips: string[] = [];
  const document = tidy(source.value, {
    refuse,
    noteSlip: (meant) => slips.push(fieldError(meant, "").path),
    spellingAt: (path) => source.spellingAt(path),
    expand: (text, path) =>
      expandVariables(text, (name) => refuse(path, `needs the variable ${name}, which is not set`)),
  });
  if (typeof document !== "object" || document === null || Array.isArray(document)) {
    throw blame([fieldError([], "the file must be an object with routes, upstreams or certificates")]);
  }
  try {
    const config = parseConfig({ routes: [], ...document });
    if (errors.length === 0) return { config, namesRoutes: "routes" in document, blame };
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    const told = [...errors.map(({ path }) => path), ...slips];
    errors.push(...error.errors.filter(({ path }) => !told.some((outer) => isWithin(path, outer))));
  }
  throw blame(errors);
}

/** Throws `FaultyFile`, with all that is wrong. */
export function readRulesFile(file: string): RulesFile {
  return parseRules(readUserFile(file, limits.configBodyBytes), file);
}

/** The same, with `-` for standard input. */
export async function readRulesArgument(file: string): Promise<RulesFile> {
  if (file !== "-") return readRulesFile(file);
  const bytes = await buffer(process.stdin);
  if (bytes.length > limits.configBodyBytes) throw new Error("standard input is larger than 16 MiB");
  return parseRules(bytes, "standard input");
}
