// The rules in force. Their manifest and shards live in a shared dict as JSON. Each worker decodes a shard once, and
// builds its tables once per revision.
import { encode } from "cjson.safe";
import type { Manifest, Rules, Shard } from "../protocol/rules";
import type { Upstream } from "../protocol/upstreams";
import { rulesDict, texts } from "../system/dicts";
import { decodeOwn } from "../system/json";
import { isPooled, type Pooled } from "../upstream/peers";
import { buildTable, type RouteTable } from "./table";

export interface Revision {
  rules: Rules;
  table: RouteTable;
  /** By digest, as are the shards. */
  upstreams: LuaMap<string, Upstream>;
  shards: LuaMap<string, Shard>;
  /** The pools that have a health check. */
  checked: Pooled[];
}

const DIGEST = "rules";
let known: Revision | undefined;
/** Built before it came into force. */
let ahead: Revision | undefined;

function join(revision: Revision, { routes, upstreams, certificates }: Shard): void {
  const { rules } = revision;
  for (const route of routes) rules.routes.push(route);
  for (const certificate of certificates) rules.certificates.push(certificate);
  for (const upstream of upstreams) {
    rules.upstreams.push(upstream);
    revision.upstreams.set(upstream.digest, upstream);
    if (isPooled(upstream) && upstream.pool.healthCheck !== undefined) revision.checked.push(upstream);
  }
}

/** Undefined if a shard is missing. With `pauses`, the worker serves other requests now and then. */
function build({ revision: number, digest, shards }: Manifest, pauses: boolean): Revision | undefined {
  const revision: Revision = {
    rules: { revision: number, digest, routes: [], upstreams: [], certificates: [] },
    table: new LuaMap(),
    upstreams: new LuaMap(),
    shards: new LuaMap(),
    checked: [],
  };
  for (const name of shards) {
    const held = known?.shards.get(name);
    const shard = held ?? decodeOwn<Shard>(rulesDict.get(name));
    if (shard === undefined) return undefined;
    revision.shards.set(name, shard);
    join(revision, shard);
    if (pauses && held === undefined) ngx.sleep(0.001);
  }
  revision.table = buildTable(revision.rules.routes, pauses);
  return revision;
}

export function currentDigest(): string | undefined {
  return texts.get(DIGEST);
}

export function manifestOf(digest: string): Manifest | undefined {
  return decodeOwn<Manifest>(rulesDict.get(digest));
}

function adopt(digest: string): Revision {
  const manifest = manifestOf(digest);
  const revision = ahead?.rules.digest === digest ? ahead : manifest && build(manifest, false);
  if (revision !== undefined) {
    [known, ahead] = [revision, undefined];
    return revision;
  }
  // Another worker replaced it between the reads.
  const latest = currentDigest() ?? digest;
  if (latest === digest) throw "the rules are missing from their shared dict";
  return adopt(latest);
}

/** A request asks once, and keeps the answer to its end. */
export function currentRevision(): Revision | undefined {
  const digest = currentDigest();
  return digest === undefined || digest === known?.rules.digest ? known : adopt(digest);
}

/** Builds a revision that is about to come into force, without holding up this worker. It yields. */
export function buildAhead(manifest: Manifest): Revision | undefined {
  const revision = build(manifest, true);
  ahead = revision;
  return revision;
}

/** These two are false if the dict has no room. */
export function keepShard(digest: string, text: string): boolean {
  return rulesDict.safe_set(digest, text) === true;
}

export function keepManifest(manifest: Manifest): boolean {
  return rulesDict.safe_set(manifest.digest, encode(manifest)) === true;
}

/** Switches all workers to a manifest that is kept, as are its shards, and lets go of all others. */
export function installRules({ digest, shards }: Manifest): void {
  texts.set(DIGEST, digest);
  for (const name of rulesDict.get_keys(0)) if (name !== digest && !shards.includes(name)) rulesDict.delete(name);
}
