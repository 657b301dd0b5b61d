// Slow calls. nginx's thread pools load this module into a Lua VM of their own, which has almost none of `ngx`.
import * as ffi from "ffi";
import { allocate, C, type CArray } from "./libc";

/** Flushes a file or a folder to the disk. */
export function flush(path: string): boolean {
  const fd = C.open(path, 0);
  if (fd < 0) return false;
  const flushed = C.fsync(fd) === 0;
  C.close(fd);
  return flushed;
}

export function scrypt(password: string, salt: string, cost: number, blockSize: number): string | false {
  const key = allocate("uint8_t[32]") as CArray;
  const memory = 256 * cost * blockSize;
  const done = C.EVP_PBE_scrypt(password, password.length, salt, salt.length, cost, blockSize, 1, memory, key, 32);
  return done === 1 && ffi.string(key, 32);
}
