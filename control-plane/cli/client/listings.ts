// `routes`, `nodes` and `stats`.
import type { Advice, Route, Stats } from "../../client/index.js";
import { type ClientFlags, clientFor } from "./api.js";
import { formatBytes, paint, show, table } from "./output.js";

type Counts = Stats["total"];

function describeCache({ preset, cache = true, auth, segment }: Route): string {
  const ttl = typeof cache === "object" ? cache.ttl : undefined;
  const byStatus = typeof ttl === "object" ? Object.entries(ttl).map((entry) => entry.join("=")) : [ttl];
  const usual = preset === undefined ? "as the origin says" : `preset ${preset}`;
  const lifetime = ttl === undefined ? usual : `ttl ${byStatus.join(" ")}`;
  return [cache === false ? "off" : lifetime, ...(auth ? ["auth"] : []), ...(segment ? ["segment"] : [])].join(", ");
}

function routeRow(route: Route): string[] {
  const { id, match: { hosts = ["*"], path, regex, prefix = "/" } = {}, priority = 0, upstream } = route;
  const where = path === undefined ? (regex === undefined ? prefix : `~ ${regex}`) : `= ${path}`;
  const origin = typeof upstream === "string" ? upstream : `(${Object.keys(upstream).join(", ")})`;
  const names = hosts.length > 3 ? [...hosts.slice(0, 2), `${hosts.length - 2} more`] : hosts;
  return [id, names.join(", "), where, String(priority), origin, describeCache(route)];
}

export async function routes(flags: ClientFlags): Promise<void> {
  const items = (await clientFor(flags).call("GET /v1/config")).answer.routes;
  const heads = ["ID", "HOSTS", "PATH", "PRIORITY", "UPSTREAM", "CACHE"];
  show(flags, { items }, () => table(heads, items.map(routeRow), "No routes yet. Add some with larder apply FILE."));
}

export async function nodes(flags: ClientFlags): Promise<void> {
  const { answer } = await clientFor(flags).call("GET /v1/nodes");
  const yes = (holds: boolean) => (holds ? paint("green", "yes") : paint("red", "no"));
  const rows = answer.items.map(({ name, ready, synced, revision, version, fault, draining }) => [
    name,
    yes(ready),
    yes(synced),
    String(revision ?? "-"),
    version ?? "-",
    fault ?? (draining ? "draining" : ""),
  ]);
  const heads = ["NAME", "READY", "SYNCED", "REVISION", "VERSION", "NOTE"];
  show(flags, answer, () => table(heads, rows, "No nodes yet. Start one with larder edge."));
}

const percent = (share: number | null) => (share === null ? "-" : `${(share * 100).toFixed(1)}%`);

/** The bound that 95 in 100 requests kept. */
function slowTail({ latencies, requests }: Counts, bounds: number[]): string {
  let below = 0;
  const bound = bounds[latencies.findIndex((count) => (below += count) >= requests * 0.95)];
  return bound === undefined ? `> ${bounds.at(-1) ?? 0} s` : `< ${bound * 1000} ms`;
}

function describeStats({ total, routes, bounds, zones, nodes }: Stats, advice: Advice[]): string[] {
  const missesOf = ({ reasons }: Counts) =>
    Object.entries(reasons).flatMap(([reason, count]) =>
      advice.filter((one) => one.reason === reason && one.kind !== "served").map((one) => ({ ...one, count })),
    );
  const row = (name: string, counts: Counts) => [
    name,
    String(counts.requests),
    percent(counts.hitRatio),
    formatBytes(counts.bytes),
    formatBytes(counts.cached.bytes),
    slowTail(counts, bounds),
    missesOf(counts)[0]?.reason ?? "",
  ];
  const rows = routes.map((counts) => row(counts.route || "(no route)", counts));
  const heads = ["ROUTE", "REQUESTS", "HITS", "SENT", "FROM CACHE", "P95", "TOP MISS"];
  const misses = missesOf(total)
    .slice(0, 5)
    .map(({ reason, count, fix, meaning }) => [reason, String(count), fix ?? meaning]);
  const usage = zones.map(({ name, used, size }) => [name, formatBytes(used), formatBytes(size), percent(used / size)]);
  return [
    ...table(heads, rows.length > 1 ? [...rows, row("(all)", total)] : rows, "No requests yet."),
    ...(misses.length > 0 ? ["", ...table(["MISS", "REQUESTS", "TO CHANGE IT"], misses, "")] : []),
    "",
    ...table(["ZONE", "USED", "SIZE", "FULL"], usage, "No node has reported."),
    ...nodes.flatMap(({ name, fault }) => (fault === null ? [] : paint("red", `Node ${name} is left out: ${fault}`))),
  ];
}

export async function stats(flags: ClientFlags): Promise<void> {
  const api = clientFor(flags);
  const [{ answer }, reasons] = await Promise.all([api.call("GET /v1/stats"), api.call("GET /v1/reasons")]);
  show(flags, answer, () => describeStats(answer, reasons.answer.items));
}
