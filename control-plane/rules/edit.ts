// Works out what an edit does to the rules, and whether the result may stand. Nothing is stored here.
import type { Refuse } from "../input/fields.js";
import { type FieldError, fieldError, type FieldPath, InvalidInput } from "../input/invalid.js";
import { limits } from "../limits.js";
import { byId, compileOnce, type Config } from "./config.js";
import { canonicalJson } from "./fingerprint.js";
import { claimsOf } from "./match.js";
import { sealPasswords } from "./passwords.js";
import type { StoredRoute } from "./route.js";
import { checkSurroundings, type Surroundings } from "./surroundings.js";

export interface Edit {
  /** `at` is where the route stands in the request, for error messages. */
  put: { route: StoredRoute; at: FieldPath }[];
  /** Ids that are absent, or in `put`, are passed over. */
  remove: string[];
}

export interface RouteChange {
  id: string;
  before?: StoredRoute;
  after?: StoredRoute;
}

type Routes = ReadonlyMap<string, StoredRoute>;

export function editFrom({ routes }: Config, remove: Iterable<string>): Edit {
  return { put: routes.map((route, index) => ({ route, at: ["routes", index] })), remove: [...remove] };
}

export async function applyEdit(
  current: Routes,
  edit: Edit,
  surroundings: Surroundings,
): Promise<{ routes: Routes; changes: RouteChange[] }> {
  const routes = new Map(current);
  for (const id of edit.remove) routes.delete(id);

  const errors: FieldError[] = [];
  const written = new Map<StoredRoute, Refuse>();
  for (const { route, at } of edit.put) {
    const refuse: Refuse = (path, message) => errors.push(fieldError([...at, ...path], message));
    const before = current.get(route.id);
    const after = await sealPasswords(route, route.passwordHashes ?? before?.passwordHashes ?? [], refuse);
    if (before && canonicalJson(before) === canonicalJson(after)) {
      routes.set(route.id, before);
    } else {
      checkSurroundings(after, surroundings, refuse);
      routes.set(route.id, after);
      written.set(after, refuse);
    }
  }
  if (written.size > 0) {
    checkSize(routes);
    checkTies(routes, written);
  }
  if (errors.length > 0) throw new InvalidInput(errors);

  const ids = new Set([...edit.remove, ...edit.put.map(({ route }) => route.id)]);
  const changes = [...ids].map((id) => ({ id, before: current.get(id), after: routes.get(id) }));
  return { routes, changes: changes.filter(({ before, after }) => before !== after).sort(byId) };
}

function checkSize(routes: Routes): void {
  const tooLarge = (message: string) => new InvalidInput([fieldError(["routes"], message)]);
  if (routes.size > limits.routes) throw tooLarge(`must have at most ${limits.routes} items`);
  let bytes = 0;
  for (const route of routes.values()) {
    bytes += compileOnce(route).bytes + ",".length;
    if (bytes > limits.compiledRulesBytes) {
      throw tooLarge(`must take at most ${limits.compiledRulesBytes} bytes with their defaults filled in`);
    }
  }
}

/** Routes that were there before claim first, so that a tie is blamed on one that the request holds. */
function checkTies(routes: Routes, written: Map<StoredRoute, Refuse>): void {
  const owners = new Map<string, string>();
  const kept = [...routes.values()].filter((route) => !written.has(route));
  for (const route of [...kept, ...written.keys()]) {
    const claims = claimsOf(compileOnce(route).route.match);
    const rival = claims.map((claim) => owners.get(claim)).find((id) => id !== undefined);
    if (rival !== undefined) written.get(route)?.(["match"], `duplicates the match and priority of route "${rival}"`);
    for (const claim of claims) owners.set(claim, route.id);
  }
}
