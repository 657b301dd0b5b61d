// How the nodes of a cluster share a route's cache.
import { z } from "zod";
import type { Route } from "../../lua-src/protocol/rules.js";
import { asSet, identifier, nonEmptyList } from "../input/fields.js";
import { limits } from "../limits.js";

export const topologySchema = z
  .union(
    [z.literal("sharded"), z.strictObject({ parents: nonEmptyList(identifier, limits.listItems) })],
    "must be sharded, or an object with parents",
  )
  .meta({ id: "Topology", description: "Each object on one node, or every node filled from the named parent nodes." });

export function compileTopology(topology: z.infer<typeof topologySchema>): Route["topology"] {
  return topology === "sharded" ? topology : { parents: asSet(topology.parents) };
}
