// Takes a route from how a user writes it to what the node gets, or to why it is refused.
import { type FieldError, InvalidInput, parseInput } from "../../control-plane/input/invalid.js";
import { bookOf } from "../../control-plane/rules/book.js";
import { compileRules } from "../../control-plane/rules/compile.js";
import { parseConfig } from "../../control-plane/rules/config.js";
import { editFrom } from "../../control-plane/rules/edit.js";
import { routeSchema } from "../../control-plane/rules/route.js";

export const route = (fields: object = {}) =>
  parseInput(routeSchema, { id: "shop", upstream: "http://app.test", ...fields });

export const bookFrom = (config: object) => bookOf(editFrom(parseConfig(config)).put);

export const compileAll = (fields: object = {}, upstreams: object[] = []) =>
  compileRules(bookFrom({ routes: [route(fields)], upstreams }), 1);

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
