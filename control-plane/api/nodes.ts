import { z } from "zod";
import { identifier, readableBy, text } from "../input/fields.js";
import { limits } from "../limits.js";
import { Problem } from "../problem.js";
import { parseAdminUrl } from "../push/admin-client.js";
import type { NodeLink } from "../push/link.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";

const tags = ["nodes"];
const params = z.object({ name: identifier });

const registration = z.strictObject({
  adminUrl: text(limits.textLength).superRefine(readableBy(parseAdminUrl)).describe("http://HOST:PORT or unix:/PATH"),
});

const nodeSchema = z
  .object({
    name: z.string(),
    adminUrl: z.string(),
    reachable: z.boolean(),
    ready: z.boolean(),
    synced: z.boolean(),
    fault: z.string().nullable().describe("Why the node is not in sync."),
    lastSeen: z.date().nullable(),
    revision: z.int().nullable(),
    cursor: z.int().nullable().describe("The id of the last purge that it applied."),
    version: z.string().nullable(),
    zones: z.array(z.string()),
    rebuilding: z.boolean(),
    refusedPurges: z.int(),
  })
  .meta({ id: "Node" });

export function addNodes(api: Api, { fleet }: Services): void {
  api.get(
    "/v1/nodes",
    { schema: { tags, summary: "List nodes", response: { 200: z.object({ items: z.array(nodeSchema) }) } } },
    async () => {
      await fleet.poll();
      return { items: fleet.links.map(showNode) };
    },
  );

  api.put(
    "/v1/nodes/:name",
    { schema: { tags, summary: "Register a node", params, body: registration, response: { 200: nodeSchema } } },
    async (request) => showNode(await fleet.register({ ...request.params, ...request.body })),
  );

  api.delete("/v1/nodes/:name", { schema: { tags, summary: "Forget a node", params } }, async (request, reply) => {
    const { name } = request.params;
    if (!(await fleet.remove(name))) throw new Problem(404, `There is no node "${name}".`);
    return reply.code(204).send();
  });
}

function showNode({ name, adminUrl, reachable, fault, lastSeen, state, zones }: NodeLink): z.infer<typeof nodeSchema> {
  return {
    name,
    adminUrl,
    reachable,
    ready: reachable && state?.ready === true,
    synced: fault === undefined && state?.synced === true,
    fault: fault ?? null,
    lastSeen: lastSeen ?? null,
    revision: state?.rules?.revision ?? null,
    cursor: state?.cursor?.id ?? null,
    version: state?.version ?? null,
    zones,
    rebuilding: state?.rebuilding ?? false,
    refusedPurges: state?.refusedPurges ?? 0,
  };
}
