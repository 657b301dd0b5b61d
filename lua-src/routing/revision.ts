// The rules in force. They live in a shared dict as JSON; each worker builds its tables once per revision.
import type { Rules } from "../protocol/rules";
import type { Upstream } from "../protocol/upstreams";
import { rulesDict, texts } from "../system/dicts";
import { decodeOwn } from "../system/json";
import { isPooled, type Pooled } from "../upstream/peers";
import { buildTable, type RouteTable } from "./table";

export interface Revision {
  rules: Rules;
  table: RouteTable;
  /** By digest. */
  upstreams: LuaMap<string, Upstream>;
  /** The pools that have a health check. */
  checked: Pooled[];
}

function revisionOf(rules: Rules): Revision {
  const revision: Revision = { rules, table: buildTable(rules.routes), upstreams: new LuaMap(), checked: [] };
  for (const upstream of rules.upstreams) {
    revision.upstreams.set(upstream.digest, upstream);
    if (isPooled(upstream) && upstream.pool.healthCheck !== undefined) revision.checked.push(upstream);
  }
  return revision;
}

const DIGEST = "rules";
let known: Revision | undefined;

export function currentDigest(): string | undefined {
  return texts.get(DIGEST);
}

/** A request asks once, and keeps the answer to its end. */
export function currentRevision(): Revision | undefined {
  let digest = currentDigest();
  while (digest !== undefined && digest !== known?.rules.digest) {
    const rules = decodeOwn<Rules>(rulesDict.get(digest));
    if (rules !== undefined) {
      known = revisionOf(rules);
      break;
    }
    // Another worker replaced it between the two reads.
    const replaced = digest;
    digest = currentDigest();
    if (digest === replaced) throw "the rules are missing from their shared dict";
  }
  return known;
}

/** Switches all workers to `rules`, whose JSON is `text`. False if the dict has no room. */
export function installRules(rules: Rules, text: string): boolean {
  const previous = currentDigest();
  if (previous === rules.digest) return true;
  if (rulesDict.safe_set(rules.digest, text) !== true) return false;
  texts.set(DIGEST, rules.digest);
  if (previous !== undefined) rulesDict.delete(previous);
  known = revisionOf(rules);
  return true;
}

export function parseRules(text: string | undefined): Rules | undefined {
  const rules = decodeOwn<Partial<Rules>>(text);
  return rules?.format === 1 ? (rules as Rules) : undefined;
}
