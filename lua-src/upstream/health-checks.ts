// Active health checks. One worker runs them, through the fetcher, so that a check goes the way that requests do.
import { OUTCOME, writeOrder, type Order } from "../fetcher/order";
import { field } from "../http/fields";
import { loopName } from "../http/forwarding";
import type { HealthCheck, Server } from "../protocol/upstreams";
import { currentRevision } from "../routing/revision";
import { settings } from "../settings";
import { call } from "./call";
import { noteChecked, peerName, type Pooled } from "./peers";

const TICK_SECONDS = 0.1;
/** nginx limits how many timers run at once, and background refreshes need theirs. */
const MAX_RUNNING = 256;

/** The fetcher goes by the order. nginx/error-log.ts knows a check's lines by this. */
const LOGGED_AS = "/health-check";

/** When each server's last check began; the infinite future while it runs. */
const lastBegun = new LuaMap<string, number>();
let running = 0;

function check(upstream: Pooled, server: Server, { target, host, timeout, statuses }: HealthCheck): void {
  const order: Order = {
    upstream: upstream.digest,
    only: server.url,
    timeouts: { connect: timeout, send: timeout, read: timeout },
    host,
    target,
    client: { address: "127.0.0.1", scheme: "http", authority: host ?? server.authority, target },
  };
  const headers: HeaderMap = new LuaMap();
  headers.set("user-agent", "Larder health check");
  headers.set("cdn-loop", loopName());
  headers.set("larder-order", writeOrder(order));
  const reply = call({ socket: settings.fetcherSocket, method: "GET", target: LOGGED_AS, headers, timeout });
  if (ngx.worker.exiting()) return;
  const failure = reply === undefined ? "origin-timeout" : field(reply.headers, OUTCOME);
  const status = reply?.status ?? 0;
  const isGood = statuses.length === 0 ? status >= 200 && status < 400 : statuses.includes(status);
  noteChecked(upstream, server, failure === undefined && isGood, failure ?? tostring(status));
}

function begin(upstream: Pooled, server: Server, healthCheck: HealthCheck): void {
  const name = peerName(upstream, server);
  const began = ngx.now();
  const last = lastBegun.get(name) ?? 0;
  if (last === math.huge || math.abs(began - last) < healthCheck.interval || running >= MAX_RUNNING) return;
  const timer = ngx.timer.at(0, (premature) => {
    const [finished, failure] = pcall(() => {
      if (!premature) check(upstream, server, healthCheck);
    });
    running--;
    lastBegun.set(name, began);
    if (!finished) throw failure;
  });
  if (timer === undefined) return;
  running++;
  lastBegun.set(name, math.huge);
}

export function startHealthChecks(): void {
  ngx.timer.every(TICK_SECONDS, (premature) => {
    if (premature) return;
    for (const upstream of currentRevision()?.checked ?? []) {
      const { servers, healthCheck } = upstream.pool;
      for (const server of servers) if (!server.down && healthCheck !== undefined) begin(upstream, server, healthCheck);
    }
  });
}
