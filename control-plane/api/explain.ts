import { isIP } from "node:net";
import { z } from "zod";
import type { ExplainRequest, Explanation, Probe, StoredSummary } from "../../lua-src/protocol/explain.js";
import { identifier, nonEmptyList, textOrEmpty, unicode, whenValid } from "../input/fields.js";
import { urlForNode } from "../input/urls.js";
import { limits } from "../limits.js";
import { explain } from "../push/explain.js";
import type { Book } from "../rules/book.js";
import { presetSettings } from "../rules/mirror/presets.js";
import type { StoredRoute } from "../rules/route.js";
import { upstreamFor } from "../rules/upstreams/upstream.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";
import { describeMatch } from "./explain-match.js";
import { clientUrl } from "./purge-request.js";
import { adviceFor, adviceSchema } from "./reasons.js";
import { requireScope } from "./scopes.js";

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
  address: z
    .string()
    .refine((address) => isIP(address) !== 0 && !address.includes("%"), "must be an IP address")
    .optional()
    .describe("The client's. Without it, `allow` and `deny` are not applied."),
  node: identifier.optional().describe("The node to ask."),
  probe: z.boolean().optional().describe("Also ask the origin, storing nothing. Needs the scope `admin`."),
});

const storedSchema = z.object({
  status: z.int(),
  age: z.number(),
  ttl: z.number().describe("Seconds until it is stale; negative after that."),
  expiresAt: z.string(),
  bytes: z.int(),
  tags: z.array(z.string()).describe("As many as fit a kilobyte."),
  tagCount: z.int(),
  vary: z.array(z.string()),
  purge: z.object({ kind: z.string(), name: z.string().nullable(), soft: z.boolean() }).nullable(),
});

const probeSchema = z.object({
  status: z.int().nullable(),
  storable: z.boolean(),
  reason: z.string().nullable(),
  ttl: z.number().nullable(),
  headers: z.record(z.string(), z.string()),
});

const explanationSchema = z
  .object({
    node: z.string(),
    revision: z.int(),
    route: z.string().nullable(),
    key: z.string().nullable(),
    decision: z.enum(["hit", "stale", "miss", "bypass", "refuse"]),
    reasons: z.array(z.string()).describe("A second says why the response would not be stored."),
    advice: z.array(adviceSchema),
    match: z
      .object({ why: z.string(), outranked: z.array(z.object({ route: z.string(), why: z.string() })) })
      .nullable(),
    rule: z.int().nullable().describe("The place in `cache.rules` of the rule that holds."),
    preset: z
      .object({ name: z.string(), settings: z.record(z.string(), z.unknown()) })
      .nullable()
      .describe("The route's fields as its preset fills them in. `rule` counts in these."),
    mirror: z
      .object({
        host: z.string().nullable(),
        follow: z.array(z.string()),
        rewritesLinks: z.boolean(),
        isManifest: z.boolean(),
      })
      .nullable()
      .describe("What `follow`, `links` and `publication` do with the request."),
    keyParts: z.array(z.object({ name: z.string(), value: z.string().nullable() })),
    steps: z.array(z.object({ step: z.enum(["auth", "segment"]), outcome: z.string(), remembered: z.boolean() })),
    stored: storedSchema.nullable(),
    probe: probeSchema.nullable(),
  })
  .meta({ id: "Explanation" });

type Explained = z.infer<typeof explanationSchema>;

function showStored({ tags = [], vary = [], purge, ...rest }: StoredSummary): Explained["stored"] {
  const expiresAt = new Date(Math.min(Date.now() + rest.ttl * 1000, Date.UTC(9999, 0))).toISOString();
  return { ...rest, expiresAt, tags, vary, purge: purge ? { name: null, ...purge } : null };
}

function showProbe({ status, reason, ttl, headers }: Probe): Explained["probe"] {
  return { status: status ?? null, storable: reason === undefined, reason: reason ?? null, ttl: ttl ?? null, headers };
}

function showPreset(route: StoredRoute | undefined, { upstreams }: Book): Explained["preset"] {
  if (route?.preset === undefined) return null;
  return { name: route.preset, settings: presetSettings(route, upstreamFor(route.upstream, upstreams)) };
}

function showExplanation(explanation: Explanation & { node: string }, book: Book): Explained {
  const { route = null, key = null, decision, reasons, rule = null, keyParts = [], steps = [] } = explanation;
  const { node, revision, contenders, mirror, stored, probe } = explanation;
  return {
    route,
    key,
    decision,
    reasons,
    advice: adviceFor(reasons),
    match: describeMatch(contenders),
    rule,
    preset: showPreset(book.routes.get(route ?? ""), book),
    mirror: mirror ? { host: null, follow: [], ...mirror } : null,
    keyParts: keyParts.map(({ name, value = null }) => ({ name, value })),
    steps,
    stored: stored ? showStored(stored) : null,
    probe: probe ? showProbe(probe) : null,
    node,
    revision,
  };
}

export function addExplain(api: Api, { fleet, rulebook }: Services): void {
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
    async ({ body: { url, method, headers, node, ...rest }, scopes }) => {
      // It reaches the origin past `allow` and `deny`, and may be a POST.
      if (rest.probe) requireScope(scopes, "admin");
      const question = { url: urlForNode(url), method: method.toUpperCase(), headers: byLowerCase(headers), ...rest };
      return showExplanation(await explain(fleet, question, node), (await rulebook.current()).book);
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
