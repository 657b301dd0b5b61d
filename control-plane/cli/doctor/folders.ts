// Whether Larder could write where it is told to. Nothing is created.
import { accessSync, constants, existsSync, readdirSync, statfsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { isLocked } from "../../../nginx/file-lock.js";
import type { ZoneOptions } from "../../../nginx/storage.js";
import { formatBytes } from "../client/output.js";
import { checkLayout, type DataFolder } from "../data-folder.js";
import { systemReason } from "../user-files.js";
import { failure, failureFrom, type Finding, ok, warning } from "./finding.js";

/** For the database, its programs and the node's state. */
const leastFree = 256 * 1024 * 1024;

/** The folder, or the one in which it would be made. */
const nearest = (path: string): string => (existsSync(path) ? path : nearest(dirname(path)));

function spaceAt(path: string): { free: number; total: number } {
  const { bavail, blocks, bsize } = statfsSync(nearest(path));
  return { free: bavail * bsize, total: blocks * bsize };
}

export function unwritable(path: string, flag: string): Finding | undefined {
  const at = nearest(path);
  const other = `choose another with ${flag}`;
  if (!statSync(at).isDirectory()) return failure(`${at} is not a folder`, other);
  try {
    accessSync(at, constants.W_OK | constants.X_OK);
    return undefined;
  } catch (error) {
    return failure(`cannot write to ${at}: ${systemReason(error)}`, `make ${path} for this user, or ${other}`);
  }
}

export function checkDataFolder(folder: DataFolder): Finding {
  const { path } = folder;
  const fault = unwritable(path, "--data-dir");
  if (fault !== undefined) return fault;
  try {
    checkLayout(folder);
    // Throws if the program flock is missing, or the file system has no locks.
    isLocked(nearest(path));
  } catch (error) {
    return failureFrom(error, "correct that, or choose another folder with --data-dir");
  }
  const { free } = spaceAt(path);
  const detail = `${path} ${existsSync(path) ? "is writable" : "can be made"}, with ${formatBytes(free)} free`;
  return free < leastFree ? warning(detail, "free some space, or choose another folder with --data-dir") : ok(detail);
}

export function checkZone({ name, disks, size }: ZoneOptions): Finding[] {
  const totalWeight = disks.reduce((sum, { weight }) => sum + weight, 0);
  return disks.map(({ path, weight }) => {
    const fault = unwritable(path, "--zones");
    if (fault !== undefined) return fault;
    const wanted = (size * weight) / totalWeight;
    const { free, total } = spaceAt(path);
    // What a zone holds already is not free, and would take a walk of its files to count.
    const room = existsSync(path) && readdirSync(path).length > 0 ? total : free;
    const detail = `zone ${name} may take ${formatBytes(wanted)} in ${path}`;
    return wanted <= room
      ? ok(detail)
      : warning(`${detail}, which has room for ${formatBytes(room)}`, "lower --cache-size, or its size in --zones");
  });
}
