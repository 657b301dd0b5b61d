// Taking a new revision of the rules.
import type { Manifest, QueryKey, Route } from "../protocol/rules";
import { queryRules } from "../purge/to-marks";
import {
  buildAhead,
  currentDigest,
  currentRevision,
  installRules,
  keepManifest,
  keepShard,
  type Revision,
} from "../routing/revision";
import { flightOf, land, takeOff, waitFor } from "../store/flights";
import { confirmMarks } from "../store/journal";
import { markOf } from "../store/marks";
import { nextGeneration } from "../store/state";
import { rulesDict } from "../system/dicts";
import { keepDeparting } from "../upstream/catalog";
import { objectionTo } from "./features";
import { withAllWorkers } from "./lookahead";
import { ok, problem, type Reply } from "./reply";
import { saveRules } from "./saved-rules";
import { nodeState } from "./state";

const FLIGHT = "rules";
const WAIT_SECONDS = 10;
/** A worker decodes this much, and builds a table of this many, within a few milliseconds. */
const FEW_ROUTES = 2000;
const SMALL_CHANGE_BYTES = 512 * 1024;

const NO_ROOM = problem(507, "The rules do not fit their shared dict");

const describe = (rule: QueryKey) => `${tostring(rule.sort)} ${rule.ignore.join("&")} ${rule.only?.join("&") ?? "-"}`;

/** Whether purges will go on reading URLs in every way that `old` keyed them. */
function keepsQueryRules(old: Route, next: Route | undefined): boolean {
  const rules = queryRules(old);
  if (rules.length === 0) return true;
  if (next?.match.kind !== old.match.kind || next.match.value !== old.match.value) return false;
  const { hosts } = next.match;
  const keepsHosts =
    hosts.length === 0 || (old.match.hosts.length > 0 && old.match.hosts.every((host) => hosts.includes(host)));
  const kept = queryRules(next).map((rule) => describe(rule));
  return keepsHosts && rules.every((rule) => kept.includes(describe(rule)));
}

/** Those in the shards that `other` does not share. */
function routesOnlyIn(revision: Revision, other: Revision): Route[] {
  const routes: Route[] = [];
  for (const [name, shard] of revision.shards) {
    if (!other.shards.has(name)) for (const route of shard.routes) routes.push(route);
  }
  return routes;
}

/** Purges made from now on could miss these routes' objects, and a rollback would bring them back. */
function marksForDeparted(next: Revision): string[] {
  const current = currentRevision() ?? next;
  const byId = new LuaMap<string, Route>();
  for (const route of routesOnlyIn(next, current)) byId.set(route.id, route);
  const departed = routesOnlyIn(current, next).filter((route) => !keepsQueryRules(route, byId.get(route.id)));
  return departed.map((route) => markOf.route(route.id));
}

function switchTo(manifest: Manifest, replaces: string): Reply {
  // Another control plane was quicker with the same.
  if (currentDigest() === manifest.digest) return ok(nodeState());
  if ((currentDigest() ?? "") !== replaces) return problem(409, "The node holds other rules");
  const held = currentRevision()?.shards;
  const fresh = manifest.shards.filter((name) => held?.has(name) !== true);
  const lacks: string[] = [];
  let bytes = 0;
  for (const name of fresh) {
    const text = rulesDict.get(name);
    if (text === undefined) lacks.push(name);
    else bytes += text.length;
  }
  if (lacks.length > 0) return ok({ ...nodeState(), lacks });

  // First, so that rules that are refused purge nothing and do not come into force at the next start.
  if (!keepManifest(manifest)) return NO_ROOM;
  const isLarge = bytes > SMALL_CHANGE_BYTES || (currentRevision()?.rules.routes ?? []).length > FEW_ROUTES;
  const next = isLarge ? withAllWorkers(manifest, () => buildAhead(manifest)) : buildAhead(manifest);
  if (next === undefined) return problem(400, "A shard of these rules cannot be read");
  const marks = marksForDeparted(next);
  // Before, in case of a crash; and after, for what was fetched in between.
  if (marks.length > 0) confirmMarks(marks);
  if (!saveRules(manifest, fresh)) {
    ngx.log(ngx.ERR, "cannot save the rules; after a restart this node will wait for the control plane");
  }
  keepDeparting(next.rules);
  installRules(manifest);
  if (marks.length > 0) confirmMarks(marks);
  return ok(nodeState());
}

export function takeShard(digest: string, text: string): Reply {
  return rulesDict.get(digest) !== undefined || keepShard(digest, text) ? ok({}) : NO_ROOM;
}

export function takeRules(manifest: Manifest, replaces: string): Reply {
  const objection = objectionTo(manifest);
  if (objection !== undefined) return problem(422, objection);
  const other = flightOf(FLIGHT);
  if (other !== undefined) waitFor(FLIGHT, other, WAIT_SECONDS);
  const flight = { generation: nextGeneration(), clock: 0, pid: ngx.worker.pid() };
  if (!takeOff(FLIGHT, flight)) return problem(409, "The node is taking other rules");
  const [finished, result] = pcall(switchTo, manifest, replaces);
  land(FLIGHT, flight.generation);
  if (!finished) throw result;
  return result;
}
