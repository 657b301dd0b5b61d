import { z } from "zod";
import type { Api } from "./app.js";
import { reasonKinds, reasonTable } from "./reasons-table.js";

export const adviceSchema = z
  .object({
    reason: z.string(),
    kind: z.enum(reasonKinds),
    meaning: z.string(),
    fix: z.string().nullable().describe("What would change it. Backticks mark settings."),
  })
  .meta({ id: "Advice" });

export type Advice = z.infer<typeof adviceSchema>;

const items: Advice[] = reasonTable.map(({ reason, kind, meaning, fix }) => ({ reason, kind, meaning, fix }));

/** A node of a later version may give a reason that has no words here. */
export function adviceFor(reasons: string[]): Advice[] {
  return reasons.flatMap((reason) => items.filter((item) => item.reason === reason));
}

export function addReasons(api: Api): void {
  const response = { 200: z.object({ items: z.array(adviceSchema) }) };
  api.get(
    "/v1/reasons",
    { schema: { tags: ["explain"], summary: "List every reason, with its fix", response } },
    () => ({
      items,
    }),
  );
}
