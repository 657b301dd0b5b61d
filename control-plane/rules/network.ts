import { isIPv4, isIPv6 } from "node:net";
import type { Network } from "../../lua-src/protocol/rules.js";
import { Malformed, readableBy, text } from "../input/fields.js";
import { limits } from "../limits.js";

export const network = text(limits.nameLength)
  .superRefine(readableBy(compileNetwork))
  .meta({ id: "Network", description: "An IPv4 or IPv6 address, or a block in CIDR notation." });

export function compileNetwork(written: string): Network {
  const [, address = "", length] = /^([\da-f:.]+)(?:\/(\d{1,3}))?$/i.exec(written) ?? [];
  const width = isIPv4(address) ? 32 : 128;
  const hostBits = width - Number(length ?? width);
  if ((width === 128 && !isIPv6(address)) || hostBits < 0) {
    throw new Malformed("must be an address or a block, such as 192.0.2.1, 10.0.0.0/8 or 2001:db8::/32");
  }
  const value = BigInt(`0x${hexDigits(width === 32 ? `::ffff:${address}` : address)}`);
  const first = (value >> BigInt(hostBits)) << BigInt(hostBits);
  return { address: first.toString(16).padStart(32, "0"), bits: 128 - hostBits };
}

function hexDigits(ipv6: string): string {
  // URL rewrites a dotted tail as two groups.
  const groups = new URL(`http://[${ipv6}]`).hostname.slice(1, -1);
  const [head = "", tail = ""] = groups.split("::").map((half) =>
    half
      .split(":")
      .map((group) => group.padStart(4, "0"))
      .join(""),
  );
  return head.padEnd(32 - tail.length, "0") + tail;
}
