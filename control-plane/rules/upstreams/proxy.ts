// The hosts that a forward proxy serves.
import { z } from "zod";
import { Malformed, nonEmptyList, readableBy, text } from "../../input/fields.js";
import { parseAuthority } from "../../input/urls.js";
import { limits } from "../../limits.js";

export const proxySchema = z.strictObject({
  hosts: nonEmptyList(text(limits.nameLength).superRefine(readableBy(compileProxiedHost)), limits.addresses),
});

export function compileProxiedHost(written: string): { host: string; port: number } {
  const wildcard = written.startsWith("*.") ? "*." : "";
  const name = written.slice(wildcard.length);
  if (name.includes("*")) throw new Malformed("may hold * only as in *.example.com: Larder is never an open proxy");
  const { host, port = 80 } = parseAuthority(name);
  if (wildcard !== "" && /^(\[|[\d.]+$)/.test(host)) throw new Malformed("cannot put a wildcard before an address");
  return { host: wildcard + host, port };
}
