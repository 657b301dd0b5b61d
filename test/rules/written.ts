// Takes a route from how a user writes it to what the node gets, or to why it is refused.
import { type FieldError, InvalidInput, parseInput } from "../../control-plane/input/invalid.js";
import { bookOf } from "../../control-plane/rules/book.js";
import { compileRules } from "../../control-plane/rules/compile.js";
import { parseConfig } from "../../control-plane/rules/config.js";
import { editFrom } from "../../control-plane/rules/edit.js";
import { routeSchema } from "../../control-plane/rules/route.js";
import type { Shard } from "../../lua-src/protocol/rules.js";

export const route = (fields: object = {}) =>
  parseInput(routeSchema, { id: "shop", upstream: "http://app.test", ...fields });

export const bookFrom = (config: object) => bookOf(editFrom(parseConfig(config)).put);

/** With its shards joined, as a node has them. */
export function compileAll(fields: object = {}, upstreams: object[] = []): Shard {
  const compiled = compileRules(bookFrom({ routes: [route(fields)], upstreams }), 1);
  const shards: Shard[] = compiled.manifest.shards.map((digest) => JSON.parse(compiled.shard(digest).toString()));
  return {
    routes: shards.flatMap((shard) => shard.routes),
    upstreams: shards.flatMap((shard) => shard.upstreams),
    certificates: shards.flatMap((shard) => shard.certificates),
  };
}

export const compile = (fields: object = {}, upstreams: object[] = []) => compileAll(fields, upstreams).routes[0]!;

export function errorsOf(fields: object): FieldError[] {
  try {
    route(fields);
    return [];
  } catch (error) {
    if (error instanceof InvalidInput) return error.errors;
    throw error;
  }
}
