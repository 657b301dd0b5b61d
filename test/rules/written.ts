// Takes a route from how a user writes it to what the node gets, or to why it is refused.
import { type FieldError, InvalidInput, parseInput } from "../../control-plane/input/invalid.js";
import { compileRoute, routeSchema } from "../../control-plane/rules/route.js";

export const route = (fields: object = {}) =>
  parseInput(routeSchema, { id: "shop", upstream: "http://app.test", ...fields });

export const compile = (fields: object = {}) => compileRoute(route(fields));

export function errorsOf(fields: object): FieldError[] {
  try {
    route(fields);
    return [];
  } catch (error) {
    if (error instanceof InvalidInput) return error.errors;
    throw error;
  }
}
