import * as ffi from "ffi";
import { diskAt, disks, zones } from "../settings";
import { counters } from "../system/dicts";
import { diskSpace } from "../system/files";

ffi.cdef(`
  int access(const char *path, int mode);
  int mkdir(const char *path, unsigned int mode);
`);
const libc = ffi.C as Record<"access" | "mkdir", (this: void, path: string, mode: number) => number>;
const WRITE_AND_ENTER = 3;
const OWNER_ONLY = 0o700;
const COMPLAINT_SECONDS = 60;

/** The place among all disks of the one that a key belongs on: by weight, and the same each time. */
export function chooseDisk(zone: string, key: string): number {
  const members = zones.get(zone)?.disks ?? [];
  let total = 0;
  for (const disk of members) total += disk.weight;
  let point = ((string.byte(key, 2) * 256 + string.byte(key, 3)) / 65536) * total;
  for (const disk of members) {
    point -= disk.weight;
    if (point < 0) return disks.indexOf(disk);
  }
  throw `no zone ${zone}`;
}

/** People empty a cache by deleting what is in its folder, and nginx makes only the folders below this one. */
function isWritable(folder: string): boolean {
  if (libc.access(folder, WRITE_AND_ENTER) === 0) return true;
  libc.mkdir(folder, OWNER_ONLY);
  if (libc.access(folder, WRITE_AND_ENTER) === 0) return true;
  if (counters.safe_add(`unwritable:${folder}`, 1, COMPLAINT_SECONDS) === true) {
    ngx.log(ngx.ERR, `cannot write to ${folder}; responses for it are served and not stored`);
  }
  return false;
}

function fits(folder: string, bytes: number): boolean {
  if (!isWritable(folder)) return false;
  const [free, total] = diskSpace(folder);
  return free > bytes + math.min(16 * 1024 * 1024, total / 16);
}

/** Whether `bytes` more fit. nginx breaks off a response whose cache file it cannot write, so some room is left over. */
export function hasRoom(disk: number, bytes: number): boolean {
  const { path, tempPath } = diskAt(disk);
  return fits(`${path}/objects`, bytes) && (tempPath === undefined || fits(tempPath, bytes));
}
