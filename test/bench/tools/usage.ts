// What processes use of the machine, read from /proc.
import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { descendants } from "../../harness/processes.js";

export const SERVER_CORE = 0;
export const CLIENT_CORE = 1;

export const family = (pid: number) => [pid, ...descendants(pid).map((child) => child.pid)];

/** A process or thread may end between being listed and being read. */
function unlessGone<Result>(read: () => Result, otherwise: Result): Result {
  try {
    return read();
  } catch (error) {
    if (["ENOENT", "ESRCH"].includes((error as NodeJS.ErrnoException).code ?? "")) return otherwise;
    throw error;
  }
}

export function pin(pids: number[], cores: number | string): void {
  for (const pid of pids) execFileSync("taskset", ["-a", "-cp", String(cores), String(pid)], { stdio: "ignore" });
}

/** User and system time together, of all threads. */
export function cpuMicroseconds(pids: number[]): number {
  const threads = pids.flatMap((pid) =>
    unlessGone(() => readdirSync(`/proc/${pid}/task`), []).map((id) => `/proc/${pid}/task/${id}`),
  );
  const ran = (thread: string) => Number(readFileSync(`${thread}/schedstat`, "utf8").split(" ")[0]);
  return threads.reduce((sum, thread) => sum + unlessGone(() => ran(thread), 0), 0) / 1000;
}

/** `own` is heaps and stacks, `files` mapped programs, `shared` the zones. A page is split among those that use it. */
export function megabytes(pids: number[]): { own: number; files: number; shared: number } {
  const sum = (name: string) =>
    pids.reduce((total, pid) => {
      const rollup = unlessGone(() => readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"), "");
      return total + Number(new RegExp(`^${name}:\\s+(\\d+)`, "m").exec(rollup)?.[1] ?? 0) / 1024;
    }, 0);
  return { own: sum("Pss_Anon"), files: sum("Pss_File"), shared: sum("Pss_Shmem") };
}
