// From the zones that a user asks for to folders, `proxy_cache_path` lines and the size of the index.

import { lstatSync, readdirSync, rmSync, statfsSync } from "node:fs";
import { join } from "node:path";
import type { Disk } from "../lua-src/protocol/settings.js";
import { type Account, makePrivateFolder } from "./account.js";
import { tryLock } from "./file-lock.js";
import { quote } from "./template.js";

export interface ZoneOptions {
  name: string;
  /** Folders that are Larder's alone. */
  disks: { path: string; weight: number }[];
  /** In bytes, over all its disks. */
  size: number;
  inactiveSeconds: number;
  minFree?: number;
  /** Whether responses are written to the node's temporary folder first, rather than beside the cache files. */
  usesTempPath: boolean;
  objects: number;
}

export interface PlannedDisk extends Disk {
  zone: ZoneOptions;
  /** Its part of the zone, from 0 to 1. */
  share: number;
}

const kib = 1024;
const mib = 1024 * kib;
const usualMinFree = 256 * mib;
const indexBytesPerObject = 256;
/** 128 each, but nginx starts to evict when seven eighths are taken, and no hash spreads objects quite evenly. */
const nginxBytesPerObject = 160;

/** A shared zone's allocator needs a descriptor for each page, and a page of its own for each size of item. */
const withSlabOverhead = (bytes: number) => Math.ceil((bytes * 1.05) / kib + 64) * kib;

export const totalObjects = (zones: ZoneOptions[]) => zones.reduce((sum, zone) => sum + zone.objects, 0);
export const indexSize = (zones: ZoneOptions[]) => withSlabOverhead(totalObjects(zones) * indexBytesPerObject);
/** Our index and nginx's own, when they are full. */
export const memoryForObjects = (zones: ZoneOptions[]) =>
  indexSize(zones) + withSlabOverhead(totalObjects(zones) * nginxBytesPerObject);

/** The lock is held until this process ends. Two nodes in one folder would delete, and might serve, each other's files. */
function claimFolder(purpose: string, path: string, account: Account | undefined): void {
  try {
    if (tryLock(makePrivateFolder(account, path)) === undefined) throw new Error("another Larder is using it");
  } catch (error) {
    throw new Error(`${purpose}: cannot write to ${path}: ${(error as Error).message}`, { cause: error });
  }
}

/** Also deletes the partial responses that a crash left there, which nginx never would. */
export function prepareTempFolder(path: string, account: Account | undefined): string {
  claimFolder("tempPath", path, account);
  for (const name of readdirSync(path)) if (/^\d{10}$/.test(name)) rmSync(join(path, name), { force: true });
  return path;
}

export function prepareDisks(zone: ZoneOptions, account: Account | undefined): PlannedDisk[] {
  const totalWeight = zone.disks.reduce((sum, disk) => sum + disk.weight, 0);
  return zone.disks.map(({ path, weight }, position) => {
    claimFolder(`zone ${zone.name}`, path, account);
    // nginx's master gives this folder to the workers' user. Were it a link of theirs, they would get its target.
    const objects = join(path, "objects");
    if (lstatSync(objects, { throwIfNoEntry: false })?.isSymbolicLink()) rmSync(objects);
    return { id: `${zone.name}_${position}`, path, weight, zone, share: weight / totalWeight };
  });
}

function minFree({ zone, path }: PlannedDisk): number {
  const { blocks, bsize } = statfsSync(path);
  return zone.minFree ?? Math.min(usualMinFree, Math.floor((blocks * bsize) / 20));
}

/** `path` is the disk's folder as nginx reaches it. */
export function cachePathLine(disk: PlannedDisk, path: string): string {
  const { zone, share } = disk;
  const keysSize = withSlabOverhead(zone.objects * share * nginxBytesPerObject);
  return [
    `proxy_cache_path ${quote(`${path}/objects`)} levels=1:2 keys_zone=${disk.id}:${keysSize}`,
    `max_size=${Math.ceil(zone.size * share)} min_free=${minFree(disk)} inactive=${Math.ceil(zone.inactiveSeconds)}s`,
    `use_temp_path=${zone.usesTempPath ? "on" : "off"}`,
    // nginx's own pace is 2,000 files a second: eight minutes to load a million, with no limit kept meanwhile.
    "loader_files=5000 loader_threshold=200ms loader_sleep=20ms",
    "manager_files=2000 manager_threshold=200ms manager_sleep=20ms;",
  ].join(" ");
}
