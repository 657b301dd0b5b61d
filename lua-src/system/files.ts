import * as ffi from "ffi";
import { flush } from "./blocking";
import { allocate, C, IS_LINUX, type CArray } from "./libc";
import { runInPool } from "./threads";

export function readFile(path: string): string | undefined {
  const [file] = io.open(path, "rb");
  if (file === undefined) return undefined;
  const text = file.read("*a");
  file.close();
  return text;
}

/** Takes bytes, and says whether it wants more. */
export type Sink = (this: void, bytes: string) => boolean;

const PIECE = 128 * 1024;
/** A reader that never has to wait would keep the worker from everyone else. */
const PIECES_BETWEEN_PAUSES = 16;
let piecesRead = 0;

/** Gives `length` bytes of a file to `sink`. False if there are fewer, or `sink` wanted no more. Only where it may yield. */
export function pourFile(path: string, offset: number, length: number, sink: Sink): boolean {
  const [file] = io.open(path, "rb");
  if (file === undefined) return false;
  file.seek("set", offset);
  let left = length;
  while (left > 0) {
    const bytes = file.read(math.min(left, PIECE));
    if (bytes === undefined || !sink(bytes)) break;
    left -= bytes.length;
    if (left > 0 && ++piecesRead % PIECES_BETWEEN_PAUSES === 0) ngx.sleep(0.001);
  }
  file.close();
  return left <= 0;
}

const SEEK_END = 2;
export const SMALL_FILE = 68 * 1024;
const small = allocate(`char[${SMALL_FILE}]`) as CArray;

/** Up to `SMALL_FILE` bytes from the start of a file, and its size. */
export function readStart(path: string, length: number): LuaMultiReturn<[string | undefined, number]> {
  const fd = C.open(path, 0);
  if (fd < 0) return $multi(undefined, 0);
  const read = tonumber(C.read(fd, small, length)) ?? -1;
  const size = read < length ? read : (tonumber(C.lseek(fd, 0, SEEK_END)) ?? 0);
  C.close(fd);
  return $multi(read < 0 ? undefined : ffi.string(small, read), size);
}

export function overwrite(path: string, offset: number, text: string): boolean {
  const WRITE_ONLY = 1;
  const fd = C.open(path, WRITE_ONLY);
  if (fd < 0) return false;
  const written = tonumber(C.pwrite(fd, text, text.length, offset));
  return C.close(fd) === 0 && written === text.length;
}

/** Whether all of `text` reached the kernel. */
export function writeFile(path: string, mode: "wb" | "ab", text: string): boolean {
  const [file] = io.open(path, mode);
  if (file === undefined) return false;
  const [written] = file.write(text);
  const closed = file.close() as boolean | undefined;
  return written !== undefined && closed === true;
}

/** Flushes in a thread, so that the worker goes on serving. Only for phases that may yield. */
export function flushAside(path: string): boolean {
  const [ran, flushed] = runInPool("larder_disk", "flush", path);
  return ran ? flushed === true : flush(path);
}

/**
 * Replaces a file in one step. If that fails, as on a full disk, the old file is removed too:
 * a node may start with no state, but never with old state.
 */
export function replaceFile(folder: string, name: string, text: string, flushWith = flush): boolean {
  const path = `${folder}/${name}`;
  const draft = `${path}.new`;
  const replaced = writeFile(draft, "wb", text) && flushWith(draft) && os.rename(draft, path)[0] === true;
  if (!replaced) {
    os.remove(draft);
    os.remove(path);
  }
  return flushWith(folder) && replaced;
}

export function fileSize(path: string): number | undefined {
  const fd = C.open(path, 0);
  if (fd < 0) return undefined;
  const size = tonumber(C.lseek(fd, 0, SEEK_END));
  C.close(fd);
  return size;
}

const resolved = allocate("char[4097]") as CArray;

/** With its links resolved; undefined if it does not exist or cannot be reached. */
export function realPath(path: string): string | undefined {
  // A null pointer equals nil.
  return C.realpath(path, resolved) === undefined ? undefined : ffi.string(resolved);
}

// Linux's struct statvfs starts with f_bsize, f_frsize, f_blocks, f_bfree and f_bavail.
const volume = allocate("unsigned long[32]") as CArray;

/** The free and the total bytes of the file system that holds `path`; boundless where that cannot be told. */
export function diskSpace(path: string): LuaMultiReturn<[number, number]> {
  if (!IS_LINUX || C.statvfs(path, volume) !== 0) return $multi(math.huge, math.huge);
  const block = volume.get(1);
  return $multi(tonumber(volume.get(4) * block) ?? 0, tonumber(volume.get(2) * block) ?? 0);
}
