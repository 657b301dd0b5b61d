// Prometheus's text format: the control plane's own metrics, then those of every node, so that one target will do.
import type { Family } from "../../lua-src/protocol/report.js";
import { collectionNames } from "../rules/book.js";
import type { NodeLink } from "../push/link.js";
import type { Services } from "../services.js";
import type { Api } from "./app.js";

const bounds = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10];

/** A sample is what follows the name on its line. */
function family(name: string, type: "counter" | "gauge" | "histogram", help: string, samples: string[]): Family {
  const head = `# HELP larder_${name} ${help}\n# TYPE larder_${name} ${type}\n`;
  return { head, samples: samples.map((sample) => `larder_${name}${sample}\n`).join("") };
}

class Histogram {
  readonly #buckets = [...bounds, Infinity].map((bound) => ({ bound, count: 0 }));
  #sum = 0;

  observe(seconds: number): void {
    for (const bucket of this.#buckets) if (seconds <= bucket.bound) bucket.count++;
    this.#sum += seconds;
  }

  get samples(): string[] {
    const buckets = this.#buckets.map(
      ({ bound, count }) => `_bucket{le="${bound < Infinity ? bound : "+Inf"}"} ${count}`,
    );
    return [...buckets, `_sum ${this.#sum}`, `_count ${this.#buckets.at(-1)?.count ?? 0}`];
  }
}

/** The samples of one metric must stand together. */
function format(families: Family[]): string {
  const byHead = new Map<string, string>();
  for (const { head, samples } of families) byHead.set(head, (byHead.get(head) ?? head) + samples);
  return [...byHead.values()].join("");
}

async function nodeFamilies(link: NodeLink): Promise<Family[]> {
  const own = await link.client.metrics().catch(() => undefined);
  const gauge = (name: string, help: string, value: number | boolean) =>
    family(`node_${name}`, "gauge", help, [`{node="${link.name}"} ${Number(value)}`]);
  const isSynced = own !== undefined && link.fault === undefined && link.state?.synced === true;
  return [
    gauge("up", "Whether a node answered this scrape.", own !== undefined),
    gauge("synced", "Whether a node has all rules and purges.", isSynced),
    gauge("revision", "The revision that a node last confirmed.", link.state?.rules?.revision ?? 0),
    gauge("purge_id", "The last purge that a node confirmed.", link.confirmedPurge),
    ...(own ?? []),
  ];
}

const changesRules = (path: string) =>
  ["config", "revisions", ...collectionNames].some((name) => path.startsWith(`/v1/${name}`));

export function addMetrics(api: Api, { fleet, rulebook }: Services): void {
  const [purgeDelay, pushDelay] = [new Histogram(), new Histogram()];
  const responses = new Map<number, number>();

  api.addHook("onResponse", async ({ method, query, routeOptions: { url = "" } }, { statusCode, elapsedTime }) => {
    responses.set(statusCode, (responses.get(statusCode) ?? 0) + 1);
    if (method === "GET" || method === "HEAD" || statusCode >= 300) return;
    if (url === "/v1/purges") purgeDelay.observe(elapsedTime / 1000);
    else if (changesRules(url) && (query as { dryRun?: string }).dryRun !== "true")
      pushDelay.observe(elapsedTime / 1000);
  });

  async function gather(): Promise<string> {
    const [snapshot, ...nodes] = await Promise.all([
      rulebook.current().catch(() => undefined),
      ...fleet.links.map(nodeFamilies),
    ]);
    const byStatus = [...responses].map(([code, count]) => `{code="${code}"} ${count}`);
    return format([
      family("database_up", "gauge", "Whether the database answers.", [` ${snapshot ? 1 : 0}`]),
      family("revision", "gauge", "The newest revision of the rules.", snapshot ? [` ${snapshot.revision}`] : []),
      family("api_responses_total", "counter", "The API's responses.", byStatus),
      family("purge_delay_seconds", "histogram", "From a purge to the nodes' confirmation.", purgeDelay.samples),
      family(
        "push_delay_seconds",
        "histogram",
        "From a change of rules to the nodes' confirmation.",
        pushDelay.samples,
      ),
      ...nodes.flat(),
    ]);
  }

  // This path takes no token, so scrapes that overlap share one round of the nodes.
  let gathering: Promise<string> | undefined;
  api.get("/metrics", { schema: { tags: ["monitoring"], summary: "Metrics for Prometheus" } }, (_request, reply) => {
    reply.type("text/plain; version=0.0.4; charset=utf-8");
    return (gathering ??= gather().finally(() => (gathering = undefined)));
  });
}
