// Runs the parts of a server command in the foreground, and stops them in reverse order.

import { once } from "node:events";

export const log = (line: string) => {
  process.stderr.write(`${line}\n`);
};

export interface Lifetime {
  /** Aborted when Larder is told to stop. */
  signal: AbortSignal;
  /** Registers how to stop a part that has just started. Throws if Larder was told to stop meanwhile. */
  onStop(stop: () => Promise<void>): void;
  /** Resolves with the work, unless Larder is told to stop first. For work that leaves nothing to stop. */
  unlessStopped<T>(work: Promise<T>): Promise<T>;
}

/** `start` resolves to the lines to print once everything is ready. */
export async function runInForeground(start: (lifetime: Lifetime) => Promise<string[]>): Promise<void> {
  const stopping = new AbortController();
  const { signal } = stopping;
  const stopped = once(signal, "abort");
  // A second signal does not hurry the first: npm passes on a Ctrl-C that Larder has also had from the terminal.
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, () => {
      stopping.abort();
    });
  }
  // Whoever read the output may be gone, which is no reason to stop serving.
  for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);

  const stops: (() => Promise<void>)[] = [];
  const lifetime: Lifetime = {
    signal,
    onStop(stop) {
      stops.unshift(stop);
      signal.throwIfAborted();
    },
    unlessStopped: (work) => Promise.race([work, stopped.then(() => Promise.reject(new Error("stopped")))]),
  };
  try {
    const lines = await start(lifetime);
    process.stdout.write(`${lines.join("\n")}\n`);
    await stopped;
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    for (const stop of stops) {
      await stop().catch((error: unknown) => {
        log(`while stopping: ${(error as Error).message}`);
        process.exitCode = 1;
      });
    }
  }
}
