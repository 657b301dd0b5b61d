import type { Disk, NodeSettings, Zone } from "./protocol/settings";
import { equalInConstantTime, fromHex, sha256 } from "./system/digest";
import { readFile } from "./system/files";
import { decodeOwn } from "./system/json";

/** Filled once, in the master process, before any worker starts. */
export const settings = {} as NodeSettings;
/** The disks of all zones. A record names its disk by its place here. */
export const disks: Disk[] = [];
export const zones = new LuaMap<string, Zone>();

export function loadSettings(path: string): void {
  const loaded = decodeOwn<NodeSettings>(readFile(path));
  if (loaded === undefined) throw `cannot read the node's settings from ${path}`;
  Object.assign(settings, loaded);
  for (const zone of settings.zones) {
    zones.set(zone.name, zone);
    for (const disk of zone.disks) disks.push(disk);
  }
}

export function diskAt(place: number): Disk {
  const disk = disks[place];
  if (disk === undefined) throw `no disk ${place}`;
  return disk;
}

/** `digest` is a SHA-256 in hex. */
export function isTokenOf(digest: string | undefined, candidate: string | undefined): boolean {
  return candidate !== undefined && digest !== undefined && equalInConstantTime(sha256(candidate), fromHex(digest));
}
