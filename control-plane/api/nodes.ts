import { z } from "zod";
import type { Roster } from "../../lua-src/protocol/push.js";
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
  adminUrl: text(limits.textLength)
    .superRefine(readableBy(parseAdminUrl))
    .describe("http://HOST:PORT, https://HOST:PORT or unix:/PATH"),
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
    draining: z.boolean(),
    member: z.boolean().describe("Whether other nodes may send it requests."),
    outbox: z.int().describe("The bytes of purges that began at the node, and are not in the purge log yet."),
    bypassing: z.boolean().describe("Whether it bypasses its cache, having been out of touch."),
  })
  .meta({ id: "Node" });

export function addNodes(api: Api, { fleet }: Services): void {
  const response = { 200: nodeSchema };
  const show = (link: NodeLink) => showNode(link, fleet.roster);
  const unknown = (name: string) => new Problem(404, `There is no node "${name}".`);

  async function drain(name: string, draining: boolean) {
    const link = await fleet.drain(name, draining);
    if (!link) throw unknown(name);
    return show(link);
  }

  api.get(
    "/v1/nodes",
    { schema: { tags, summary: "List nodes", response: { 200: z.object({ items: z.array(nodeSchema) }) } } },
    async () => {
      await fleet.poll();
      return { items: fleet.links.map(show) };
    },
  );

  api.put(
    "/v1/nodes/:name",
    { config: { forNodes: true }, schema: { tags, summary: "Register a node", params, body: registration, response } },
    async (request) => show(await fleet.register({ ...request.params, ...request.body })),
  );

  api.delete("/v1/nodes/:name", { schema: { tags, summary: "Forget a node", params } }, async (request, reply) => {
    const { name } = request.params;
    if (!(await fleet.remove(name))) throw unknown(name);
    return reply.code(204).send();
  });

  api.post("/v1/nodes/:name/drain", { schema: { tags, summary: "Drain a node", params, response } }, (request) =>
    drain(request.params.name, true),
  );

  api.delete(
    "/v1/nodes/:name/drain",
    { schema: { tags, summary: "End a node's drain", params, response } },
    (request) => drain(request.params.name, false),
  );
}

function showNode(link: NodeLink, roster: Roster | undefined): z.infer<typeof nodeSchema> {
  const { name, adminUrl, reachable, fault, lastSeen, state, zones } = link;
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
    draining: roster?.draining.includes(name) ?? false,
    member: roster?.members.some((member) => member.name === name) ?? false,
    outbox: state?.outbox ?? 0,
    bypassing: state?.bypassing ?? false,
  };
}
