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
  /** Ends the load early. */
  until?: Promise<unknown>;
}

export interface Throughput {
  requests: number;
  perSecond: number;
}

/** Runs wrk on one thread. Rejects if a request failed, since errors are cheap to serve and would flatter the rate. */
export async function wrk(load: Load): Promise<Throughput> {
  const { port, seconds, path = "/", headers = {}, connections = 32, script } = load;
  const root = await debianPackage("wrk");
  const args = ["-t1", `-c${connections}`, `-d${seconds}s`, "--timeout", "30s"];
  for (const [name, value] of Object.entries(headers)) args.push("-H", `${name}: ${value}`);
  if (script !== undefined) {
    const file = join(temporaryFolder(), "script.lua");
    writeFileSync(file, script);
    args.push("-s", file);
  }
  const running = promisify(execFile)(join(root, "usr/bin/wrk"), [...args, `http://127.0.0.1:${port}${path}`], {
    env: { LD_LIBRARY_PATH: (await libraryFolders(root)).join(":") },
  });
  const interrupt = () => running.child.kill("SIGINT");
  load.until?.then(interrupt, interrupt);

  const { stdout } = await running;
  if (/Non-2xx|Socket errors/.test(stdout)) throw new Error(`requests failed:\n${stdout}`);
  return {
    requests: Number(/(\d+) requests in/.exec(stdout)?.[1]),
    perSecond: Number(/Requests\/sec:\s+([\d.]+)/.exec(stdout)?.[1]),
  };
}
