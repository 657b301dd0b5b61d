import { z } from "zod";
import { Problem } from "../problem.js";
import type { Services } from "../services.js";
import { DatabaseFailure } from "../store/database.js";
import type { Api } from "./app.js";

const tags = ["health"];
const response = { 200: z.object({ status: z.string() }) };

export function addHealth(api: Api, { rulebook, fleet }: Services): void {
  api.get("/healthz", { schema: { tags, summary: "Whether the process answers", response } }, () => ({ status: "ok" }));

  api.get(
    "/readyz",
    { schema: { tags, summary: "Whether the database answers and the attached node is up to date", response } },
    async () => {
      await rulebook.current().catch((error: unknown) => {
        // The cause names the database's address and user, and this path needs no token.
        throw error instanceof DatabaseFailure ? new Problem(503, "The database is not available.") : error;
      });
      if (!(await fleet.isReady())) throw new Problem(503, "The node does not serve the current rules.");
      return { status: "ready" };
    },
  );
}
