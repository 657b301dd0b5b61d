import * as ffi from "ffi";
import { counters } from "./dicts";
import { sharedBytes, type CArray } from "./libc";

/** Bytes that all workers share. The master keeps them, as it does the dicts, when a SIGHUP makes it load this code again. */
export function lastingBytes(name: string, length: number): CArray {
  const address = counters.get(`bytes:${name}`);
  const bytes = address === undefined ? sharedBytes(length) : (ffi.cast("uint8_t *", address) as CArray);
  counters.set(`bytes:${name}`, tonumber(ffi.cast("uintptr_t", bytes)) ?? 0);
  return bytes;
}
