// A fingerprint is part of every key, so a change to what it holds leaves the earlier entries or verdicts behind.
import { createHash } from "node:crypto";
import type { Auth, Cache, Condition, Lookup, Policy, Route, Segment } from "../../lua-src/protocol/rules.js";

export type PolicySettings = Omit<Policy, "fingerprint">;
export interface RouteContext extends Pick<Route, "id" | "auth" | "segment"> {
  /** A digest of which origin is asked, and of how the request is changed on its way there. */
  source: string;
}

/** JSON that does not depend on the order in which an object's fields were set. */
export function canonicalJson(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(canonicalJson).join(",")}]`;
  if (typeof value !== "object" || value === null) return JSON.stringify(value);
  const fields = Object.entries(value)
    .filter(([, field]) => field !== undefined)
    .map(([name, field]) => `${JSON.stringify(name)}:${canonicalJson(field)}`);
  return `{${fields.sort().join(",")}}`;
}

export function digestOf(content: string): string {
  return createHash("sha256").update(content).digest("hex").slice(0, 32);
}

export function fingerprintLookup<Settings extends Omit<Lookup, "fingerprint">>(
  { id, source }: RouteContext,
  settings: Settings,
): Settings & Pick<Lookup, "fingerprint"> {
  return { fingerprint: digestOf(canonicalJson({ id, source, settings })), ...settings };
}

export function fingerprintPolicies(
  route: RouteContext,
  base: PolicySettings,
  rules: { when: Condition[]; policy: PolicySettings }[],
): Cache {
  const baseShape = shapeOf(base);
  const selection = rules.map(({ when, policy }) => ({ when, shape: shapeOf(policy) }));
  // Which requests a shape is applied to matters as much as the shape. Rules after the last one with a shape of its
  // own select nothing that the base would not.
  const selecting = selection.slice(0, selection.findLastIndex(({ shape }) => shape !== baseShape) + 1);
  const shared = digestOf(
    canonicalJson({
      id: route.id,
      source: route.source,
      auth: route.auth && audienceOf(route.auth),
      segment: route.segment && audienceOf(route.segment),
      selecting,
    }),
  );
  const stamp = (policy: PolicySettings): Policy => ({ fingerprint: digestOf(shared + shapeOf(policy)), ...policy });
  return { base: stamp(base), rules: rules.map(({ when, policy }) => ({ when, policy: stamp(policy) })) };
}

function shapeOf({ key, cookies, bypass, slice, vary, perToken, store: { ignore, tags } }: PolicySettings): string {
  return canonicalJson({ key, cookies, bypass, slice, vary, perToken: perToken?.ignore, ignore, tags });
}

/** Leaves settings out rather than picking them, so that a new one empties the cache until it is known to be safe. */
function audienceOf(lookup: Auth | Segment): object {
  const harmless = ["fingerprint", "ttl", "refusalTtl", "timeout", "signIn"];
  return Object.fromEntries(Object.entries(lookup).filter(([name]) => !harmless.includes(name)));
}
