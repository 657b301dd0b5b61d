import { spawnSync } from "node:child_process";
import { closeSync, constants, existsSync, openSync } from "node:fs";

const bsdExclusiveLock = 0x20;

/**
 * Takes flock(2) on a file or folder, and returns a read-only descriptor, or undefined when someone else holds the lock. The
 * kernel lets go when the last copy of the descriptor closes, so unlike a pid in a file it cannot go stale.
 */
export function tryLock(file: string): number | undefined {
  const flags = constants.O_RDONLY | (existsSync(file) ? 0 : constants.O_CREAT);
  if (process.platform !== "linux") {
    try {
      return openSync(file, flags | constants.O_NONBLOCK | bsdExclusiveLock, 0o600);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EAGAIN") return undefined;
      throw error;
    }
  }

  // Node has no flock. The lock belongs to the open file, so it outlives the program that takes it.
  const descriptor = openSync(file, flags, 0o600);
  const { status, error, stderr } = spawnSync("flock", ["-n", "3"], {
    stdio: ["ignore", "ignore", "pipe", descriptor],
  });
  if (status === 0) return descriptor;
  closeSync(descriptor);
  if (error !== undefined) throw new Error(`cannot run flock (from util-linux): ${error.message}`);
  if (stderr.length > 0) throw new Error(`cannot lock ${file}: ${stderr.toString().trim()}`);
  return undefined;
}

export function isLocked(file: string): boolean {
  if (!existsSync(file)) return false;
  const descriptor = tryLock(file);
  if (descriptor !== undefined) closeSync(descriptor);
  return descriptor === undefined;
}
