import { z } from "zod";
import type { ExplainRequest } from "../../lua-src/protocol/push.js";
import { nonEmptyList, textOrEmpty, unicode, whenValid } from "../input/fields.js";
import { urlForNode } from "../input/urls.js";
import { limits } from "../limits.js";
import { explain } from "../push/explain.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";
import { clientUrl } from "./purge-request.js";

const headerValue = textOrEmpty(limits.urlLength);

const headersSchema = z
  .record(z.string(), z.union([headerValue, nonEmptyList(headerValue, limits.listItems)], "must be text or a list"))
  .superRefine(
    whenValid((headers, refuse) => {
      const names = Object.keys(headers);
      if (names.length > limits.listItems) refuse([], `must have at most ${limits.listItems} names`);
      for (const name of names) if (!/^[\w!#$%&'*+.^`|~-]{1,256}$/.test(name)) refuse([name], "is not a header name");
    }),
  );

const questionSchema = z.strictObject({
  url: clientUrl,
  method: z
    .string()
    .regex(/^[A-Za-z_-]{1,32}$/, "must be a method, such as GET")
    .default("GET"),
  headers: headersSchema.default({}),
  body: unicode.optional(),
});

const explanationSchema = z
  .object({
    node: z.string(),
    revision: z.int(),
    route: z.string().nullable(),
    key: z.string().nullable(),
    decision: z.enum(["hit", "stale", "miss", "bypass", "refuse"]),
    reasons: z.array(z.string()),
    stored: z.object({ status: z.int(), age: z.number(), ttl: z.number(), bytes: z.int() }).nullable(),
  })
  .meta({ id: "Explanation" });

export function addExplain(api: Api, { fleet }: Services): void {
  api.post(
    "/v1/explain",
    {
      schema: {
        tags: ["explain"],
        summary: "Ask a node what it would do with a request",
        body: questionSchema,
        response: { 200: explanationSchema },
      },
    },
    async ({ body: { url, method, headers, body } }) => {
      const question = { url: urlForNode(url), method: method.toUpperCase(), headers: byLowerCase(headers), body };
      const { route = null, key = null, stored = null, ...rest } = await explain(fleet, question);
      return { route, key, ...rest, stored };
    },
  );
}

/** Names that differ only in case are repeated lines of one header. */
function byLowerCase(headers: ExplainRequest["headers"]): ExplainRequest["headers"] {
  const merged = new Map<string, string | string[]>();
  for (const [name, value] of Object.entries(headers)) {
    const lines = [merged.get(name.toLowerCase()) ?? [], value].flat();
    merged.set(name.toLowerCase(), lines.length > 1 ? lines : lines.join(""));
  }
  return Object.fromEntries(merged);
}
