// Why a route won, in words. The node has chosen it; this only names the first difference to each other route.
import type { Contender } from "../../lua-src/protocol/explain.js";

const kindNames = { path: "an exact path", regex: "a regex", prefix: "a prefix" };

const hostOf = ({ host }: Contender) => host ?? "any host";

function whyMatched(winner: Contender): string {
  const { kind, value, priority } = winner.match;
  const host = winner.host === undefined ? "any host" : `host ${winner.host}`;
  return `${host}, ${kind} ${value === "" ? "/" : value}${priority === 0 ? "" : `, priority ${priority}`}`;
}

function whyOutranked(loser: Contender, winner: Contender): string {
  const [lost, won] = [loser.match, winner.match];
  if (loser.host !== winner.host) return `${hostOf(loser)} is less specific than ${hostOf(winner)}`;
  if (lost.priority !== won.priority) return `its priority, ${lost.priority}, is below ${won.priority}`;
  if (lost.kind !== won.kind) return `${kindNames[won.kind]} comes before ${kindNames[lost.kind]}`;
  return lost.kind === "prefix"
    ? `its prefix, ${lost.value || "/"}, is shorter`
    : "regexes are tried in the order of ids";
}

export function describeMatch([winner, ...losers]: Contender[] = []) {
  if (!winner) return null;
  const outranked = losers.map((loser) => ({ route: loser.route, why: whyOutranked(loser, winner) }));
  return { why: whyMatched(winner), outranked };
}
