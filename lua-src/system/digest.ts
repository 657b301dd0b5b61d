import * as ffi from "ffi";
import { allocate, C, type CArray } from "./libc";

const context = allocate("uint64_t[32]") as CArray;
const output = allocate("uint8_t[32]") as CArray;

export function sha256(text: string): string {
  // OpenSSL 3's one-call SHA256() looks the algorithm up each time, which costs more than hashing a key.
  C.SHA256_Init(context);
  C.SHA256_Update(context, text, text.length);
  C.SHA256_Final(output, context);
  return ffi.string(output, 32);
}

/** For bytes that come piece by piece. */
export class Sha256 {
  private readonly state = allocate("uint64_t[32]") as CArray;

  constructor() {
    C.SHA256_Init(this.state);
  }

  add(bytes: string): void {
    C.SHA256_Update(this.state, bytes, bytes.length);
  }

  finish(): string {
    C.SHA256_Final(output, this.state);
    return ffi.string(output, 32);
  }
}

/** RFC 2104. */
export function hmacSha256(key: string, text: string): string {
  const BLOCK = 64;
  const short = key.length > BLOCK ? sha256(key) : key;
  const block = short + string.rep("\0", BLOCK - short.length);
  const masked = (mask: number) => string.gsub(block, ".", (byte) => string.char(string.byte(byte) ^ mask))[0];
  return sha256(masked(0x5c) + sha256(masked(0x36) + text));
}

/** Prefixes a part with its length, so that no two lists of parts join to one string. Absent differs from empty. */
export function framed(part: string | undefined): string {
  return part === undefined ? "-" : `${part.length}:${part}`;
}

export function toHex(bytes: string): string {
  const [hex] = string.gsub(bytes, ".", (byte) => string.format("%02x", string.byte(byte)));
  return hex;
}

export function fromHex(hex: string): string {
  const [bytes] = string.gsub(hex, "%x%x", (pair) => string.char(tonumber(pair, 16) ?? 0));
  return bytes;
}

export function randomHex(length: number): string {
  if (C.RAND_bytes(output, length) !== 1) throw "OpenSSL gave no random bytes";
  return toHex(ffi.string(output, length));
}

export function equalInConstantTime(a: string, b: string): boolean {
  return a.length === b.length && C.CRYPTO_memcmp(a, b, a.length) === 0;
}
