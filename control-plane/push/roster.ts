// What nodes are told of each other, and of the tokens that may purge.
import type { Member, Roster } from "../../lua-src/protocol/push.js";
import { digestOf } from "../rules/fingerprint.js";
import { parseEndpoint } from "../rules/upstreams/endpoint.js";
import type { NodeRecord } from "../store/nodes.js";

function memberAt({ name, adminUrl: url }: NodeRecord): Member {
  const { scheme, host, port, authority } = parseEndpoint(url);
  const server = { url, host, port, authority, weight: 1, backup: false, down: false };
  return { name, server, isSecure: scheme === "https" };
}

export function rosterOf(records: NodeRecord[], tokens: Pick<Roster, "tokenDigest" | "purgeTokens">): Roster {
  const serving = records.filter(
    ({ isLive, draining, adminUrl }) => isLive && !draining && !adminUrl.startsWith("unix:"),
  );
  const roster = {
    names: records.map(({ name }) => name),
    members: serving.map(memberAt),
    draining: records.filter(({ draining }) => draining).map(({ name }) => name),
    ...tokens,
  };
  return { digest: digestOf(JSON.stringify(roster)), ...roster };
}
