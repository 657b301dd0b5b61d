// `apply`, `export`, `validate` and `schema`.
import { isDeepStrictEqual } from "node:util";
import { stringify } from "yaml";
import { type Config as SentConfig, Refusal } from "../../client/index.js";
import { type FieldError, InvalidInput } from "../../input/invalid.js";
import { rulesJsonSchema } from "../../input/rules-file/json-schema.js";
import { tidy } from "../../input/rules-file/tidy.js";
import { escapeVariables } from "../../input/rules-file/variables.js";
import { bookOf, collectionNames, collectionOf, type Item, perCollection } from "../../rules/book.js";
import type { Config } from "../../rules/config.js";
import { applyEdit, editFrom } from "../../rules/edit.js";
import { readRulesArgument } from "../rules-file.js";
import { type ClientFlags, clientFor } from "./api.js";
import { describeDifference } from "./difference.js";
import { counted, notePending, show } from "./output.js";

export interface ApplyFlags extends ClientFlags {
  dryRun?: boolean;
  prune?: boolean;
}

const mostAttempts = 10;

/** The file's items come first, so that the API's complaints have the file's own paths. */
function merge(wanted: Config, stored: Required<Config>, prune: boolean): SentConfig {
  const tidied = tidy(stored) as Required<Config>;
  return perCollection<Required<Config>>((name) => {
    const others = new Map<string, { item: Item; tidy?: Item }>(
      stored[name].map((item, index) => [item.id, { item, tidy: tidied[name][index] }]),
    );
    const named = (wanted[name] ?? []).map((item) => {
      const known = others.get(item.id);
      others.delete(item.id);
      // Another spelling of what is stored is no change.
      return known && isDeepStrictEqual(known.tidy, item) ? known.item : item;
    });
    return prune ? named : [...named, ...[...others.values()].map(({ item }) => item)];
  });
}

export async function apply(file: string, flags: ApplyFlags): Promise<void> {
  const { dryRun = false, prune = false } = flags;
  const { config, namesRoutes, blame } = await readRulesArgument(file);
  if (prune && !namesRoutes)
    throw new Error(`${file} has no routes, so --prune would delete all; to do so, write routes: []`);
  const api = clientFor(flags);
  const query = { dryRun: dryRun ? "true" : "false" } as const;
  for (let attempt = 1; ; attempt++) {
    const { answer, etag } = await api.call("GET /v1/config");
    const stored = { upstreams: [], certificates: [], ...answer };
    try {
      const options = { body: merge(config, stored, prune), ifMatch: etag, query };
      const { answer, pending } = await api.call("PUT /v1/config", options);
      show(flags, { ...answer, dryRun, pending }, () => describeDifference(answer, dryRun));
      notePending(pending);
      return;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      if (error.status === 400) throw blame(error.errors);
      // With 412, someone else wrote between the two calls.
      if (error.status !== 412 || attempt === mostAttempts) throw error;
    }
  }
}

export async function exportRules(flags: ClientFlags): Promise<void> {
  const { answer } = await clientFor(flags).call("GET /v1/config");
  const lists = Object.entries<unknown[]>({ ...answer }).filter(
    ([name, items]) => name === "routes" || items.length > 0,
  );
  const escape = (_: string, value: unknown) => (typeof value === "string" ? escapeVariables(value) : value);
  const document: unknown = JSON.parse(JSON.stringify(Object.fromEntries(lists), escape));
  if (flags.json === true) console.log(JSON.stringify(document, undefined, 2));
  else process.stdout.write(stringify(document, { lineWidth: 0 }));
}

/** Only the server knows whether it has a secret that the file leaves out. */
const isForServer = ({ path, message }: FieldError) =>
  /\.(password|key|clientKey|secretAccessKey)$/.test(path) && message.startsWith("is required");

export async function validate(file: string, flags: { json?: boolean; partial?: boolean }): Promise<void> {
  const { config, blame } = await readRulesArgument(file);
  try {
    await applyEdit(bookOf([]), editFrom(config), { listeners: [], zones: [], privateFolders: [] });
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    const isElsewhere = ({ message }: FieldError) => flags.partial === true && message.endsWith("does not exist");
    const errors = error.errors.filter((fault) => !isForServer(fault) && !isElsewhere(fault));
    if (errors.length > 0) throw blame(errors);
  }
  const counts = collectionNames.map((name) => [name, config[name]?.length ?? 0] as const);
  show(flags, { valid: true, ...Object.fromEntries(counts) }, () => [
    `${file} is valid: ${counts.map(([name, count]) => counted(count, collectionOf(name).noun)).join(", ")}.`,
  ]);
}

export function printSchema(): void {
  console.log(JSON.stringify(rulesJsonSchema(), undefined, 2));
}
