import * as ffi from "ffi";
import type { Network } from "../protocol/rules";
import { allocate, C, IS_LINUX, type CArray } from "../system/libc";

const AF_INET = 2;
const AF_INET6 = IS_LINUX ? 10 : 30;
const IPV4_MAPPED = `${string.rep("\0", 10)}${string.char(255, 255)}`;
const parsed = allocate("uint8_t[16]") as CArray;

/** An address as 16 bytes, IPv4 in its IPv6-mapped form. */
export function parseAddress(text: string): string | undefined {
  if (C.inet_pton(AF_INET, text, parsed) === 1) return IPV4_MAPPED + ffi.string(parsed, 4);
  return C.inet_pton(AF_INET6, text, parsed) === 1 ? ffi.string(parsed, 16) : undefined;
}

function isIn(address: string, network: Network): boolean {
  for (let byte = 1, bits = network.bits; bits > 0; byte++, bits -= 8) {
    const expected = tonumber(string.sub(network.address, 2 * byte - 1, 2 * byte), 16) ?? 0;
    if ((string.byte(address, byte) ^ expected) >>> math.max(0, 8 - bits) !== 0) return false;
  }
  return true;
}

export function isInAny(text: string, networks: Network[]): boolean {
  if (networks.length === 0) return false;
  const address = parseAddress(text);
  if (address !== undefined) for (const network of networks) if (isIn(address, network)) return true;
  return false;
}
