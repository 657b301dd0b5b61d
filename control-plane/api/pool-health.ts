import { z } from "zod";
import type { ServerHealth } from "../../lua-src/protocol/upstreams.js";
import { identifier } from "../input/fields.js";
import { Problem, reasonOf } from "../problem.js";
import type { NodeLink } from "../push/link.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";

export const serverState = z.enum(["up", "down", "unhealthy", "failing"]) satisfies z.ZodType<ServerHealth["state"]>;

const serverSchema = z.object({
  url: z.string(),
  state: serverState,
  lastCheck: z.string().nullable().describe("The status or the failure that the last health check got."),
});

const healthSchema = z
  .object({
    node: z.string(),
    fault: z.string().nullable().describe("Why the node could not say."),
    servers: z.array(serverSchema),
  })
  .meta({ id: "PoolHealth" });

async function ask({ name, client }: NodeLink, id: string): Promise<z.infer<typeof healthSchema>> {
  try {
    const servers = await client.poolHealth(id);
    return {
      node: name,
      fault: null,
      servers: servers.map(({ url, state, lastCheck = null }) => ({ url, state, lastCheck })),
    };
  } catch (error) {
    return { node: name, fault: reasonOf(error), servers: [] };
  }
}

export function addPoolHealth(api: Api, { rulebook, fleet }: Services): void {
  api.get(
    "/v1/upstreams/:id/health",
    {
      schema: {
        tags: ["upstreams"],
        summary: "Ask each node how a pool's servers are",
        params: z.object({ id: identifier }),
        response: { 200: z.object({ items: z.array(healthSchema) }) },
      },
    },
    async ({ params: { id } }) => {
      const { book } = await rulebook.current();
      if (!book.upstreams.get(id)?.servers) throw new Problem(404, `There is no upstream "${id}" that has servers.`);
      return { items: await Promise.all(fleet.links.map((link) => ask(link, id))) };
    },
  );
}
