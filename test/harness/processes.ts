import { readdirSync, readFileSync } from "node:fs";

export interface ProcessInfo {
  pid: number;
  parent: number;
  uid: number;
  title: string;
  /** As in ps: S when it sleeps, T when it is stopped. */
  state: string;
}

/** Undefined for a process that has ended, whether or not its parent has noticed. */
export function inspect(pid: number): ProcessInfo | undefined {
  try {
    const status = readFileSync(`/proc/${pid}/status`, "utf8");
    const field = (name: string) => new RegExp(`^${name}:\\s+(\\S+)`, "m").exec(status)?.[1];
    const title = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ").trim();
    const state = field("State") ?? "";
    return state === "Z" ? undefined : { pid, parent: Number(field("PPid")), uid: Number(field("Uid")), title, state };
  } catch {
    return undefined;
  }
}

export function descendants(pid: number): ProcessInfo[] {
  const all = readdirSync("/proc").flatMap((name) => (/^\d+$/.test(name) ? (inspect(Number(name)) ?? []) : []));
  const below = (parent: number): ProcessInfo[] =>
    all.filter((info) => info.parent === parent).flatMap((child) => [child, ...below(child.pid)]);
  return below(pid);
}

export const survivors = (processes: ProcessInfo[]) => processes.filter(({ pid }) => inspect(pid) !== undefined);

export function killIfAlive(pid: number): void {
  try {
    process.kill(pid, "SIGKILL");
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}
