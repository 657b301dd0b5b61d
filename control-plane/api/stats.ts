// The nodes' counters, added up.
import { z } from "zod";
import type { CacheStatus } from "../../lua-src/protocol/reasons.js";
import type { Report, Usage } from "../../lua-src/protocol/report.js";
import type { Series } from "../../lua-src/protocol/traffic.js";
import { reasonOf } from "../problem.js";
import type { NodeLink } from "../push/link.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";
import { serverState } from "./pool-health.js";

const amountSchema = z.object({ requests: z.int(), bytes: z.int() });
const usageSchema = z.object({ name: z.string(), used: z.int(), size: z.int() }).meta({ id: "Usage" });
const memorySchema = z.object({ bytes: z.int(), capacity: z.int(), hits: z.int() });

const countsSchema = amountSchema.extend({
  seconds: z.number(),
  latencies: z.array(z.int()).describe("Requests up to each of `bounds` and over the one before; then the rest."),
  cached: amountSchema.describe("What was served from a stored copy."),
  hitRatio: z.number().nullable().describe("The share of `cached` in all requests."),
  statuses: z.partialRecord(z.string(), amountSchema),
  reasons: z.partialRecord(z.string(), z.int()),
});

const nodeSchema = z.object({
  name: z.string(),
  fault: z.string().nullable().describe("Why its figures are missing."),
  startedAt: z.string().nullable(),
  requests: z.int(),
  zones: z.array(usageSchema),
  dicts: z.array(usageSchema),
  memory: memorySchema.nullable(),
  servers: z.array(z.object({ upstream: z.string(), url: z.string(), state: serverState })),
});

const statsSchema = z
  .object({
    at: z.string(),
    bounds: z.array(z.number()).describe("In seconds."),
    total: countsSchema,
    routes: z.array(countsSchema.extend({ route: z.string() })).describe('Busiest first. "" is for no route.'),
    zones: z.array(usageSchema),
    memory: memorySchema,
    nodes: z.array(nodeSchema),
  })
  .meta({ id: "Stats" });

type Stats = z.infer<typeof statsSchema>;
type Counts = z.infer<typeof countsSchema>;

interface Answer {
  name: string;
  report?: Report;
  fault?: string;
}

const fromCache: CacheStatus[] = ["HIT", "STALE", "UPDATING", "REVALIDATED"];

const sum = <Item>(items: Item[], figure: (item: Item) => number) => items.reduce((all, item) => all + figure(item), 0);

function groupBy<Item>(items: Item[], nameOf: (item: Item) => string): [string, Item[]][] {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const group = groups.get(nameOf(item));
    if (group) group.push(item);
    else groups.set(nameOf(item), [item]);
  }
  return [...groups];
}

function amountOf(series: Series[]): Counts["cached"] {
  return { requests: sum(series, (one) => one.requests), bytes: sum(series, (one) => one.bytes) };
}

function countsOf(series: Series[], bounds: number[]): Counts {
  const all = amountOf(series);
  const cached = amountOf(series.filter(({ status }) => fromCache.includes(status)));
  const bounded = bounds.map((_, place) => sum(series, ({ latencies }) => latencies[place] ?? 0));
  const reasons = groupBy(series, (one) => one.reason).map(([name, some]) => [name, amountOf(some).requests] as const);
  return {
    ...all,
    seconds: sum(series, (one) => one.seconds),
    latencies: [...bounded, Math.max(0, all.requests - sum(bounded, Number))],
    cached,
    hitRatio: all.requests === 0 ? null : cached.requests / all.requests,
    statuses: Object.fromEntries(groupBy(series, (one) => one.status).map(([name, some]) => [name, amountOf(some)])),
    reasons: Object.fromEntries(reasons.sort((a, b) => b[1] - a[1])),
  };
}

function addUsages(usages: Usage[]): Usage[] {
  return groupBy(usages, ({ name }) => name).map(([name, some]) => ({
    name,
    used: sum(some, ({ used }) => used),
    size: sum(some, ({ size }) => size),
  }));
}

function showNode({ name, report, fault }: Answer): Stats["nodes"][number] {
  return {
    name,
    fault: fault ?? null,
    startedAt: report ? new Date(report.startedAt * 1000).toISOString() : null,
    requests: amountOf(report?.series ?? []).requests,
    zones: report?.zones ?? [],
    dicts: report?.dicts ?? [],
    memory: report?.memory ?? null,
    servers: report?.servers ?? [],
  };
}

function addUp(answers: Answer[]): Stats {
  const reports = answers.flatMap(({ report }) => report ?? []);
  const bounds = reports[0]?.bounds ?? [];
  const series = reports.flatMap((report) => report.series ?? []);
  const routes = groupBy(series, ({ route }) => route).map(([route, some]) => ({ route, ...countsOf(some, bounds) }));
  const memoryOf = (figure: keyof Report["memory"]) => sum(reports, ({ memory }) => memory[figure]);
  return {
    at: new Date().toISOString(),
    bounds,
    total: countsOf(series, bounds),
    routes: routes.sort((a, b) => b.requests - a.requests || (a.route < b.route ? -1 : 1)),
    zones: addUsages(reports.flatMap(({ zones = [] }) => zones)),
    memory: { bytes: memoryOf("bytes"), capacity: memoryOf("capacity"), hits: memoryOf("hits") },
    nodes: answers.map(showNode),
  };
}

function ask({ name, client }: NodeLink): Promise<Answer> {
  return client.report().then(
    (report) => ({ name, report }),
    (error: unknown) => ({ name, fault: reasonOf(error) }),
  );
}

export function addStats(api: Api, { fleet }: Services): void {
  const summary = "Add up what each node has counted since it started";
  api.get("/v1/stats", { schema: { tags: ["monitoring"], summary, response: { 200: statsSchema } } }, async () =>
    addUp(await Promise.all(fleet.links.map(ask))),
  );
}
