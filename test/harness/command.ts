import { type ChildProcessWithoutNullStreams, spawn, type SpawnOptionsWithoutStdio } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { inject, onTestFinished } from "vitest";

export const repository = fileURLToPath(new URL("../..", import.meta.url));
export const executable = (root: string) => join(root, "dist", "control-plane", "cli", "main.js");

const ownProgram = [process.execPath, ...(inject("quickStart") ?? [executable(repository)])];

export interface SpawnOptions extends SpawnOptionsWithoutStdio {
  /** What stands for `larder`. By default, this checkout's build. */
  program?: string[];
}

export function spawnLarder(args: string[], options: SpawnOptions = {}): ChildProcessWithoutNullStreams {
  const [command = "", ...leading] = options.program ?? ownProgram;
  // The developer's own settings must not steer a test, least of all to their data folder or database.
  // Their certificates are slow to load, and only npm has a use for them.
  const unwanted = options.program === undefined ? /^(LARDER_|NODE_EXTRA_CA_CERTS$)/ : /^LARDER_/;
  const inherited = Object.entries(process.env).filter(([name]) => !unwanted.test(name));
  return spawn(command, [...leading, ...args], {
    ...options,
    env: { ...Object.fromEntries(inherited), ...options.env },
  });
}

export interface CommandResult {
  code: number | null;
  stdout: string;
  stderr: string;
}

/** Runs a command that is expected to end by itself. */
export async function runLarder(
  args: string[],
  options: SpawnOptions & { input?: string | Uint8Array } = {},
): Promise<CommandResult> {
  const child = spawnLarder(args, options);
  const closed = once(child, "close");
  onTestFinished(async () => {
    child.kill();
    await closed;
  });
  child.stdin.on("error", () => undefined).end(options.input);
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), closed]);
  return { code: child.exitCode, stdout, stderr };
}
