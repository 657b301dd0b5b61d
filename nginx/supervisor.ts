// Keeps one server, nginx or Postgres, running for as long as Larder does, and no longer.

import { type ChildProcess, spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { closeSync, readFileSync, writeFileSync } from "node:fs";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { tryLock } from "./file-lock.js";

export interface Service {
  name: string;
  command: string;
  args: string[];
  options: Pick<SpawnOptions, "cwd" | "env" | "uid" | "gid">;
  descriptors: number[];
  /**
   * Holds the server's pid. Each of its processes inherits a lock on the file, so the lock is held exactly while one
   * of them lives: proof that the pid, which is also their process group, has not gone to a stranger.
   */
  lockFile: string;
  /** The signal for a clean stop. */
  stopSignal: NodeJS.Signals;
  /** Runs before each launch, once every process of the one before is gone. */
  prepare(previousPid: number | undefined): Promise<void> | void;
  isReady(): Promise<boolean>;
  /** Takes each line of the server's stderr. */
  output(line: string): void;
  log(line: string): void;
}

type Identity = Pick<Service, "name" | "lockFile" | "stopSignal">;

export interface Supervised {
  stop(): Promise<void>;
}

interface Launch {
  child: ChildProcess;
  /** Resolves, when the server's first process has ended, to how it did. */
  ended: Promise<string>;
}

const pollMs = 20;
/** Long enough for nginx to drain and then write the index of a large cache. */
const stopTimeoutMs = 60_000;
/** Long enough for Postgres to recover from a crash. */
const startTimeoutMs = 120_000;
const longestRestartDelayMs = 5_000;
const stableAfterMs = 10_000;

function signalGroup(pid: number | undefined, signal: NodeJS.Signals): void {
  if (pid === undefined) return;
  try {
    process.kill(-pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

function recordedPid({ lockFile }: Identity): number | undefined {
  const pid = Number(readFileSync(lockFile, "utf8"));
  return Number.isInteger(pid) && pid > 1 ? pid : undefined;
}

async function awaitLock({ lockFile }: Identity, timeoutMs: number): Promise<number | undefined> {
  const deadline = performance.now() + timeoutMs;
  for (;;) {
    const lock = tryLock(lockFile);
    if (lock !== undefined || performance.now() >= deadline) return lock;
    await sleep(pollMs);
  }
}

/** Takes the lock, first ending whatever is left of an earlier launch. */
async function claim(service: Identity): Promise<number> {
  let lock = await awaitLock(service, 0);
  for (const signal of [service.stopSignal, "SIGKILL"] as const) {
    if (lock !== undefined) break;
    signalGroup(recordedPid(service), signal);
    lock = await awaitLock(service, stopTimeoutMs);
  }
  if (lock === undefined) throw new Error(`an earlier ${service.name} still holds ${service.lockFile}; end it first`);
  return lock;
}

export async function stopLeftovers(service: Identity): Promise<void> {
  closeSync(await claim(service));
}

async function launch(service: Service): Promise<Launch> {
  const lock = await claim(service);
  try {
    await service.prepare(recordedPid(service));
    // In a process group of its own, so that a signal to Larder's group does not cut its requests short.
    const child = spawn(service.command, service.args, {
      ...service.options,
      detached: true,
      stdio: ["ignore", "ignore", "pipe", ...service.descriptors, lock],
    });
    writeFileSync(service.lockFile, `${child.pid ?? ""}\n`);
    const ended = new Promise<string>((resolve) => {
      child.once("error", (error) => {
        resolve(error.message);
      });
      child.once("exit", (code, signal) => {
        // Workers that outlive their master would keep the port, with nobody to replace them.
        signalGroup(child.pid, "SIGKILL");
        resolve(signal ?? `exit code ${code ?? 0}`);
      });
    });
    if (child.stderr !== null) {
      createInterface({ input: child.stderr }).on("line", (line) => {
        service.output(line);
      });
    }
    return { child, ended };
  } finally {
    closeSync(lock);
  }
}

async function terminate(service: Service, { child, ended }: Launch): Promise<void> {
  child.kill(service.stopSignal);
  const impatience = setTimeout(() => child.kill("SIGKILL"), stopTimeoutMs);
  await ended;
  clearTimeout(impatience);
  await stopLeftovers(service);
}

async function awaitReady(service: Service, { ended }: Launch): Promise<void> {
  const deadline = performance.now() + startTimeoutMs;
  while (!(await service.isReady())) {
    const how = await Promise.race([ended, sleep(pollMs)]);
    if (how !== undefined) throw new Error(`${service.name} did not start (${how})`);
    if (performance.now() > deadline) throw new Error(`${service.name} was not ready in ${startTimeoutMs / 1000} s`);
  }
}

/** Resolves once the server is ready. From then on it is started again whenever it ends. */
export async function supervise(service: Service): Promise<Supervised> {
  let current = await launch(service);
  try {
    await awaitReady(service, current);
  } catch (error) {
    await terminate(service, current);
    throw error;
  }

  const stopping = new AbortController();
  const stopped = once(stopping.signal, "abort").then(() => undefined);

  async function keepRunning(): Promise<void> {
    let delayMs = 0;
    for (;;) {
      const since = performance.now();
      const how = await Promise.race([stopped, current.ended]);
      if (how === undefined) return;
      service.log(`${service.name} ended (${how}); starting it again`);
      if (performance.now() - since > stableAfterMs) delayMs = 0;
      const isDue = await sleep(delayMs, true, { signal: stopping.signal }).catch(() => false);
      if (!isDue) return;
      delayMs = Math.min(delayMs * 2 + 100, longestRestartDelayMs);
      current = await launch(service).catch((error: unknown) => ({
        child: current.child,
        ended: Promise.resolve((error as Error).message),
      }));
    }
  }
  const keeping = keepRunning();

  return {
    async stop() {
      stopping.abort();
      await keeping;
      await terminate(service, current);
    },
  };
}
