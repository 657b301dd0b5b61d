// The routes that `--config` and `--origin` name.

import { demoRouteIds } from "../demo/routes.js";
import { fieldError, type FieldError, InvalidInput, parseInput } from "../input/invalid.js";
import { parseConfig } from "../rules/config.js";
import { upstreamUrl } from "../rules/endpoint.js";
import type { WrittenRoute } from "../rules/route.js";
import { checkSurroundings, type Surroundings } from "../rules/surroundings.js";
import type { ControlPlane } from "../server.js";
import type { ControlFlags } from "./flags.js";
import { blaming, readDocument } from "./user-files.js";

function check(document: unknown, surroundings: Surroundings): WrittenRoute[] {
  const { routes } = parseConfig(document);
  const errors: FieldError[] = [];
  routes.forEach((route, index) => {
    checkSurroundings(route, surroundings, (path, text) => errors.push(fieldError(["routes", index, ...path], text)));
  });
  if (errors.length > 0) throw new InvalidInput(errors);
  return routes;
}

/** Read before anything starts, so that a slip in the file costs no time and changes nothing. */
export function readRoutes({ config, origin }: ControlFlags, surroundings: Surroundings): WrittenRoute[] {
  const routes: WrittenRoute[] = [];
  if (config !== undefined) {
    const document = readDocument(config);
    routes.push(...blaming(config, () => check(document, surroundings)));
  }
  if (origin !== undefined) {
    if (routes.some(({ id }) => id === "default")) throw new Error("--origin and --config both set the route default");
    const upstream = blaming("--origin", () => parseInput(upstreamUrl, origin));
    routes.push(...blaming("--origin", () => check({ routes: [{ id: "default", upstream }] }, surroundings)));
  }
  return routes;
}

export async function applyRoutes(controlPlane: ControlPlane, routes: object[]): Promise<void> {
  try {
    await controlPlane.applyRules({ routes }, { author: "start", removeIds: demoRouteIds });
  } catch (error) {
    throw new Error(`cannot apply the rules: ${(error as Error).message}`, { cause: error });
  }
}
