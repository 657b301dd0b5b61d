// What the index holds under a key, packed: with its key and 12 tags, a record fills a 256-byte slab.
import * as ffi from "ffi";
import { runs } from "../http/fields";
import type { Coding } from "../policy/compression";
import type { Freshness } from "../policy/freshness";
import { allocate } from "../system/libc";

/** Where a fill writes. */
export interface Place {
  /** Numbers the fill. Never reused, and higher for a fill that began later. */
  generation: number;
  /** Names the file. A refresh writes to the spare of its record's slot, so a key never takes more than two. */
  slot: number;
  disk: number;
}

export interface Stored extends Place, Freshness {
  /** No purge up to this clock hard-purged it. In a file, the clock when the fetch began; a sweep moves a record's on. */
  clock: number;
  /** When the origin last sent or confirmed it. */
  received: number;
  status: number;
  fileSize: number;
  headSize: number;
  shareable: boolean;
  /** A soft purge covered it, and that mark has been let go. */
  softPurged: boolean;
  /** Its file names fields that later clients must not get. */
  omits: boolean;
  coding?: Coding;
  /** For a part, the generation of the object that it belongs to; else 0. */
  source: number;
  tags: string;
  /** Header lines from a 304, which replace those in the file. */
  updates: string;
}

/** Stands under the primary key of a response with `Vary`. */
export interface Variants {
  generation: number;
  vary: string[];
}

export type Entry = Stored | Variants;

ffi.cdef(`
  typedef struct __attribute__((packed)) {
    double generation, source, slot, clock, received, born, fileSize, lifetime;
    float staleWhileRevalidate, staleIfError;
    uint16_t status, headSize, tagsLength;
    uint8_t disk, flags;
  } larder_record;
`);

type Packed = Omit<Stored, "shareable" | "softPurged" | "omits" | "coding" | "tags" | "updates"> & {
  tagsLength: number;
  flags: number;
};

const SIZE = ffi.sizeof("larder_record");
const packed = allocate("larder_record") as Packed;
const SHAREABLE = 1;
const SOFT_PURGED = 2;
const OMITS = 4;
const CODINGS = { plain: 8, gzip: 16 };

export function isVariants(entry: Entry): entry is Variants {
  return (entry as Partial<Variants>).vary !== undefined;
}

export function pack(entry: Entry): string {
  if (isVariants(entry)) return `vary ${entry.generation} ${table.concat(entry.vary, ",")}`;
  packed.generation = entry.generation;
  packed.source = entry.source;
  packed.slot = entry.slot;
  packed.clock = entry.clock;
  packed.received = entry.received;
  packed.born = entry.born;
  packed.fileSize = entry.fileSize;
  packed.lifetime = entry.lifetime;
  packed.staleWhileRevalidate = entry.staleWhileRevalidate;
  packed.staleIfError = entry.staleIfError;
  packed.status = entry.status;
  packed.headSize = entry.headSize;
  packed.tagsLength = entry.tags.length;
  packed.disk = entry.disk;
  packed.flags = (entry.shareable ? SHAREABLE : 0) + (entry.softPurged ? SOFT_PURGED : 0) + (entry.omits ? OMITS : 0);
  if (entry.coding !== undefined) packed.flags += CODINGS[entry.coding];
  return `r${ffi.string(packed, SIZE)}${entry.tags}${entry.updates}`;
}

export function unpack(text: string): Entry {
  if (string.sub(text, 1, 1) !== "r") {
    const [generation, names] = string.match(text, "^vary (%d+) (.*)$");
    return { generation: tonumber(generation) ?? 0, vary: runs(names ?? "", "[^,]+") };
  }
  ffi.copy(packed, string.sub(text, 2, SIZE + 1), SIZE);
  const tagsEnd = 1 + SIZE + packed.tagsLength;
  return {
    generation: packed.generation,
    source: packed.source,
    slot: packed.slot,
    disk: packed.disk,
    clock: packed.clock,
    received: packed.received,
    born: packed.born,
    lifetime: packed.lifetime,
    staleWhileRevalidate: packed.staleWhileRevalidate,
    staleIfError: packed.staleIfError,
    status: packed.status,
    fileSize: packed.fileSize,
    headSize: packed.headSize,
    shareable: (packed.flags & SHAREABLE) !== 0,
    softPurged: (packed.flags & SOFT_PURGED) !== 0,
    omits: (packed.flags & OMITS) !== 0,
    coding: (packed.flags & CODINGS.plain) !== 0 ? "plain" : (packed.flags & CODINGS.gzip) !== 0 ? "gzip" : undefined,
    tags: string.sub(text, SIZE + 2, tagsEnd),
    updates: string.sub(text, tagsEnd + 1),
  };
}
