import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { libraryFolders } from "../../../nginx/debian.js";
import { debianPackage, temporaryFolder } from "../../harness/index.js";

export interface Load {
  /** On loopback. */
  port: number;
  seconds: number;
  path?: string;
  headers?: Record<string, string>;
  connections?: number;
  /** The text of a wrk script. */
  script?: string;
  /** The core to run on. */
  core?: number;
  /** Ends the load early. */
  until?: Promise<unknown>;
}

export interface Throughput {
  requests: number;
  perSecond: number;
  /** In milliseconds. */
  p99: number;
}

/** Runs wrk on one thread. Rejects if a request failed, since errors are cheap to serve and would flatter the rate. */
export async function wrk(load: Load): Promise<Throughput> {
  const { port, seconds, path = "/", headers = {}, connections = 32, script } = load;
  const root = await debianPackage("wrk");
  const args = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "30s", "--latency"];
  for (const [name, value] of Object.entries(headers)) args.push("-H", `${name}: ${value}`);
  if (script !== undefined) {
    const file = join(temporaryFolder(), "script.lua");
    writeFileSync(file, script);
    args.push("-s", file);
  }
  const pinning = load.core === undefined ? [] : ["taskset", "-c", String(load.core)];
  const [program, ...rest] = [...pinning, join(root, "usr/bin/wrk"), ...args, `http://127.0.0.1:${port}${path}`];
  const running = promisify(execFile)(program, rest, {
    env: { PATH: process.env.PATH, LD_LIBRARY_PATH: (await libraryFolders(root)).join(":") },
  });
  const interrupt = () => running.child.kill("SIGINT");
  load.until?.then(interrupt, interrupt);

  const { stdout } = await running;
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`requests failed:\n${stdout}`);
  const [, p99, unit = "s"] = /99%\s+([\d.]+)(us|ms|s)/.exec(stdout) ?? [];
  return {
    p99: Number(p99) * { us: 0.001, ms: 1, s: 1000 }[unit],
    requests: Number(/(\d+) requests in/.exec(stdout)?.[1]),
    perSecond: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1]),
  };
}
