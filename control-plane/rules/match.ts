import { z } from "zod";
import type { Match } from "../../lua-src/protocol/rules.js";
import {
  asSet,
  given,
  hasControlCharacter,
  Malformed,
  nonEmptyList,
  readableBy,
  text,
  whenValid,
} from "../input/fields.js";
import { parseAuthority } from "../input/urls.js";
import { limits } from "../limits.js";
import { compilePattern, pattern } from "./pattern.js";

const path = text(limits.textLength).superRefine(readableBy(decodePath));

export const matchSchema = z
  .strictObject({
    hosts: nonEmptyList(text(limits.nameLength).superRefine(readableBy(compileHost)), limits.addresses).optional(),
    path: path.optional(),
    prefix: path.optional(),
    regex: pattern.optional(),
  })
  .superRefine(
    whenValid((match, refuse) => {
      const [first, ...others] = given(match, ["path", "prefix", "regex"]);
      for (const other of others) refuse([other], `cannot be used with ${String(first)}`);
    }),
  );

export function compileMatch(match: z.infer<typeof matchSchema> = {}, priority = 0): Match {
  const hosts = asSet(match.hosts?.map(compileHost));
  if (match.path !== undefined) return { hosts, kind: "path", value: decodePath(match.path), priority };
  if (match.regex !== undefined) return { hosts, kind: "regex", value: compilePattern(match.regex), priority };
  return { hosts, kind: "prefix", value: decodePath(match.prefix ?? "/").replace(/\/$/, ""), priority };
}

/** Two routes that share one of these would tie for a request. */
export function claimsOf({ hosts, kind, value, priority }: Match): string[] {
  return (hosts.length > 0 ? hosts : [""]).map((host) => `${host} ${priority} ${kind} ${value}`);
}

function compileHost(written: string): string {
  const wildcard = written.startsWith("*.") ? "*." : "";
  const name = written.slice(wildcard.length);
  if (name.includes("*")) throw new Malformed("may hold * only as in *.example.com; for any host, leave hosts out");
  const { host, port } = parseAuthority(name);
  if (port !== undefined) throw new Malformed("must have no port: a route matches its hosts on every port");
  if (wildcard !== "" && /^(\[|[\d.]+$)/.test(host)) throw new Malformed("cannot put a wildcard before an address");
  return wildcard + host;
}

function decodePath(written: string): string {
  if (!written.startsWith("/")) throw new Malformed("must start with /");
  if (/[?#]/.test(written)) throw new Malformed("must be a path alone, with no query or fragment");
  if (written.endsWith("*")) throw new Malformed("takes no wildcard: a prefix covers all that is below it");
  let decoded: string;
  try {
    decoded = decodeURIComponent(written);
  } catch {
    throw new Malformed("must have only %xx escapes of UTF-8: write % itself as %25");
  }
  if (hasControlCharacter(decoded)) throw new Malformed("must not hold an escaped control character");
  if (/\/\.\.?(\/|$)/.test(decoded)) throw new Malformed("must have no . or .. segment: such requests are refused");
  return decoded.replace(/\/+/g, "/");
}
