// The rules that `--config` and `--origin` name.

import { demoRouteIds } from "../demo/routes.js";
import { fieldError, type FieldError, InvalidInput, parseInput } from "../input/invalid.js";
import { collectionOf } from "../rules/book.js";
import { type Config, parseConfig } from "../rules/config.js";
import { editFrom } from "../rules/edit.js";
import type { Surroundings } from "../rules/surroundings.js";
import { originUrl } from "../rules/upstreams/upstream.js";
import type { ControlPlane } from "../server.js";
import type { ControlFlags } from "./flags.js";
import { readRulesFile } from "./rules-file.js";
import { blaming } from "./user-files.js";

function faultsIn(config: Config, surroundings: Surroundings): FieldError[] {
  const errors: FieldError[] = [];
  for (const { collection, item, at } of editFrom(config).put) {
    collectionOf(collection).check?.(item, surroundings, (path, text) =>
      errors.push(fieldError([...at, ...path], text)),
    );
  }
  return errors;
}

function readConfig(file: string, surroundings: Surroundings): Config {
  const { config, blame } = readRulesFile(file);
  const errors = faultsIn(config, surroundings);
  if (errors.length > 0) throw blame(errors);
  return config;
}

/** Read before anything starts, so that a slip in the file costs no time and changes nothing. */
export function readRules({ config, origin }: ControlFlags, surroundings: Surroundings): Config {
  const { routes = [], ...others } = config === undefined ? {} : readConfig(config, surroundings);
  if (origin !== undefined) {
    if (routes.some(({ id }) => id === "default")) throw new Error("--origin and --config both set the route default");
    const route = { id: "default", upstream: blaming("--origin", () => parseInput(originUrl, origin)) };
    blaming("--origin", () => {
      const errors = faultsIn(parseConfig({ routes: [route] }), surroundings);
      if (errors.length > 0) throw new InvalidInput(errors);
    });
    routes.push(route);
  }
  return { ...others, routes };
}

export async function applyRules(controlPlane: ControlPlane, rules: Config, moreRoutes: object[] = []): Promise<void> {
  try {
    const document = { ...rules, routes: [...(rules.routes ?? []), ...moreRoutes] };
    await controlPlane.applyRules(document, { author: "start", removeIds: demoRouteIds });
  } catch (error) {
    throw new Error(`cannot apply the rules: ${(error as Error).message}`, { cause: error });
  }
}
