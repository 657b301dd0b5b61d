import { diskAt, disks, zones } from "../settings";
import { diskSpace } from "../system/files";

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

/** Whether `bytes` more fit. nginx breaks off a response whose cache file it cannot write, so some room is left over. */
export function hasRoom(disk: number, bytes: number): boolean {
  const [free, total] = diskSpace(diskAt(disk).path);
  return free > bytes + math.min(16 * 1024 * 1024, total / 16);
}
