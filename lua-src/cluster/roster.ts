// The other nodes, as the control plane last named them. It is saved, so a restart finds them without it.
import { encode } from "cjson.safe";
import type { Roster } from "../protocol/push";
import { isTokenOf, settings } from "../settings";
import { texts } from "../system/dicts";
import { flushAside, readFile, replaceFile } from "../system/files";
import { decodeOwn } from "../system/json";
import { locked } from "../system/lock";

const FILE = "roster.json";
const TEXT = "roster";
const DIGEST = "roster-digest";
let known: Roster | undefined;

export function currentRoster(): Roster | undefined {
  if (texts.get(DIGEST) !== known?.digest) known = decodeOwn<Roster>(texts.get(TEXT));
  return known;
}

function install(roster: Roster, text: string): void {
  locked("roster", () => {
    if (texts.safe_set(TEXT, text) === true) texts.set(DIGEST, roster.digest);
    else ngx.log(ngx.ERR, "the list of nodes does not fit its shared dict");
  });
}

export function takeRoster(roster: Roster): void {
  const text = encode({ ...roster, format: 1 });
  install(roster, text);
  // Without it a restart begins alone, which costs misses only.
  replaceFile(settings.stateDir, FILE, text, flushAside);
}

export function loadRoster(): void {
  const text = readFile(`${settings.stateDir}/${FILE}`);
  const roster = decodeOwn<Roster & { format?: number }>(text);
  if (text !== undefined && roster?.format === 1) install(roster, text);
}

export function otherNodes(): string[] {
  return currentRoster()?.names.filter((name) => name !== settings.name) ?? [];
}

export function isAdminToken(candidate: string | undefined): boolean {
  return isTokenOf(settings.tokenDigest ?? currentRoster()?.tokenDigest, candidate);
}
