// A stopping nginx closes all its listeners at once, the fetcher's socket too. That would fail a request that has yet to
// fetch: one that waits for its auth service, or for its next slice. So a busy nginx is first reloaded without its
// traffic ports. The old workers finish their requests, and the new ones fetch for them.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { BusyWorkers } from "../lua-src/protocol/traffic.js";
import { type AdminSocket, askNode } from "./admin-socket.js";
import { signalMaster } from "./master.js";

/** The part of the configuration that has the traffic ports. */
export const portsFile = "ports.conf";

/** A little over `worker_shutdown_timeout`. */
const mostMs = 11_000;

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch {
    return false;
  }
}

/** `conf` is the folder of nginx.conf. Where nginx does not answer, there is nothing to wait for. */
export async function drain(admin: AdminSocket, conf: string): Promise<void> {
  const asking = askNode(admin, "/v1/busy", {}, { agent: false, signal: AbortSignal.timeout(2000) });
  const { pids = [] } = (await asking.catch(() => ({}))) as BusyWorkers;
  if (pids.length === 0) return;
  writeFileSync(join(conf, portsFile), "");
  if (!signalMaster(conf, "SIGHUP")) return;
  const deadline = performance.now() + mostMs;
  while (pids.some(isAlive) && performance.now() < deadline) await sleep(20);
}
