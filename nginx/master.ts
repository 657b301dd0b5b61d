import { readFileSync } from "node:fs";
import { join } from "node:path";

/** `conf` is the folder of nginx.conf. False if the pid file names no master; throws if the signal cannot be sent. */
export function signalMaster(conf: string, signal: NodeJS.Signals): boolean {
  const pid = Number(readFileSync(join(conf, "nginx.pid"), "utf8"));
  return pid > 1 && process.kill(pid, signal);
}
