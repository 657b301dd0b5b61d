// The file behind `--zones`.

import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import { z } from "zod";
import type { ZoneOptions } from "../../nginx/storage.js";
import { identifier, list, nonEmptyList, text } from "../input/fields.js";
import { parseInput } from "../input/invalid.js";
import { capacity, count, interval, size } from "./units.js";
import { blaming, readDocument } from "./user-files.js";

export interface Storage {
  zones: ZoneOptions[];
  tempPath: string | undefined;
}

const usualObjectSize = 16 * 1024;
const usualInactiveSeconds = 400 * 24 * 60 * 60;
const folder = text(4096);

const zoneSchema = z
  .strictObject({
    name: identifier,
    path: folder.optional(),
    disks: nonEmptyList(z.strictObject({ path: folder, weight: count(1, 1000).default(1) }), 64).optional(),
    size: capacity.optional(),
    inactive: interval.default(usualInactiveSeconds),
    minFree: size.optional(),
    tempPath: folder.optional(),
    objects: count(100, 1e9).optional(),
  })
  .refine((zone) => zone.path === undefined || zone.disks === undefined, "give path or disks, not both")
  .refine((zone) => zone.size !== undefined || zone.name === "default", { path: ["size"], error: "is required" });

export const zonesFileSchema = z.strictObject({ zones: list(zoneSchema, 64) });

/** Follows the links in the part of a path that exists, so that two spellings of one folder compare equal. */
function canonical(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(canonical(dirname(path)), basename(path));
}

function assertApart(folders: { owner: string; path: string }[]): void {
  for (const one of folders) {
    const other = folders.find((each) => each !== one && `${each.path}/`.startsWith(`${one.path}/`));
    if (other !== undefined) throw new Error(`${one.owner} and ${other.owner} overlap; give each a folder of its own`);
  }
}

function resolveZones(document: unknown, base: string, cacheFolder: string, cacheSize: number): Storage {
  const data = parseInput(zonesFileSchema, document);
  const names = data.zones.map((zone) => zone.name);
  const repeated = names.find((name, position) => names.indexOf(name) !== position);
  if (repeated !== undefined) throw new Error(`two zones are named ${repeated}`);
  const written = names.includes("default") ? data.zones : [zoneSchema.parse({ name: "default" }), ...data.zones];

  const locate = (path: string) => {
    if (path.startsWith("~")) throw new Error(`${path}: write the home folder in full`);
    return canonical(resolve(base, path));
  };
  const tempPaths = [...new Set(written.flatMap(({ tempPath }) => (tempPath === undefined ? [] : locate(tempPath))))];
  if (tempPaths.length > 1) throw new Error(`nginx has one tempPath for all zones, not ${tempPaths.join(" and ")}`);

  const planned = written.map((zone) => {
    const given = zone.disks ?? (zone.path === undefined ? [] : [{ path: zone.path, weight: 1 }]);
    const disks = given.map(({ path, weight }) => ({ path: locate(path), weight }));
    return { ...zone, disks, ownFolder: join(cacheFolder, zone.name) };
  });
  assertApart(
    planned.flatMap(({ name, disks, ownFolder }) =>
      (disks.length > 0 ? disks : [{ path: ownFolder }]).map(({ path }) => ({ owner: `${path} (${name})`, path })),
    ),
  );

  // Larder keeps to a subfolder of a user's path, so that it deletes and re-owns nothing of theirs.
  const zones = planned.map(({ name, disks, ownFolder, ...zone }) => ({
    name,
    disks:
      disks.length > 0
        ? disks.map(({ path, weight }) => ({ path: join(path, "larder-cache"), weight }))
        : [{ path: ownFolder, weight: 1 }],
    size: zone.size ?? cacheSize,
    inactiveSeconds: zone.inactive,
    minFree: zone.minFree,
    usesTempPath: zone.tempPath !== undefined,
    objects: zone.objects ?? Math.max(10_000, Math.ceil((zone.size ?? cacheSize) / usualObjectSize)),
  }));
  return { zones, tempPath: tempPaths.map((path) => join(path, "larder-temp"))[0] };
}

/** A zone with no path lives in `cacheFolder`. Relative paths start at the file's own folder. */
export function loadZones(file: string | undefined, cacheFolder: string, cacheSize: number): Storage {
  if (file === undefined) return resolveZones({ zones: [] }, "/", cacheFolder, cacheSize);
  const document = readDocument(file);
  return blaming(file, () => resolveZones(document, dirname(file), cacheFolder, cacheSize));
}
