// Taking a new revision of the rules.
import type { QueryKey, Route, Rules } from "../protocol/rules";
import { queryRules } from "../purge/to-marks";
import { currentDigest, currentRevision, installRules, parseRules } from "../routing/revision";
import { settings } from "../settings";
import { land, takeOff } from "../store/flights";
import { confirmMarks } from "../store/journal";
import { markOf } from "../store/marks";
import { nextGeneration } from "../store/state";
import { rulesDict } from "../system/dicts";
import { flushAside, replaceFile } from "../system/files";
import { keepDeparting } from "../upstream/catalog";
import { problem, type Reply } from "./reply";

export const RULES_FILE = "rules.json";
const FLIGHT = "rules";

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

/** Purges made from now on could miss these routes' objects, and a rollback would bring them back. */
function marksForDeparted(rules: Rules): string[] {
  const byId = new LuaMap<string, Route>();
  for (const route of rules.routes) byId.set(route.id, route);
  const departed = currentRevision()?.rules.routes.filter((route) => !keepsQueryRules(route, byId.get(route.id)));
  return (departed ?? []).map((route) => markOf.route(route.id));
}

function switchTo(rules: Rules, text: string, replaces: string): Reply | undefined {
  if ((currentDigest() ?? "") !== replaces) return problem(409, "The node holds other rules");
  // First, so that rules that are refused purge nothing and do not come into force at the next start.
  if (rulesDict.safe_set(rules.digest, text) !== true) return problem(507, "The rules do not fit their shared dict");
  const marks = marksForDeparted(rules);
  // Before, in case of a crash; and after, for what was fetched in between.
  if (marks.length > 0) confirmMarks(marks);
  if (!replaceFile(settings.stateDir, RULES_FILE, text, flushAside)) {
    ngx.log(ngx.ERR, "cannot save the rules; after a restart this node will wait for the control plane");
  }
  keepDeparting(rules);
  // This takes the room that was reserved above.
  installRules(rules, text);
  if (marks.length > 0) confirmMarks(marks);
  return undefined;
}

/** Gives the problem, if there is one. */
export function takeRules(text: string, replaces: string): Reply | undefined {
  const rules = parseRules(text);
  if (rules === undefined) return problem(400, "These are not rules in a format that this node knows");
  const flight = { generation: nextGeneration(), clock: 0, pid: ngx.worker.pid() };
  if (!takeOff(FLIGHT, flight)) return problem(409, "The node is taking other rules");
  const [finished, result] = pcall(switchTo, rules, text, replaces);
  land(FLIGHT, flight.generation);
  if (!finished) throw result;
  return result;
}
