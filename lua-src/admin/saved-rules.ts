// The rules on disk. A change appends its new shards and its manifest, so it costs one flush. The last manifest counts.
import { encode } from "cjson.safe";
import type { Manifest } from "../protocol/rules";
import { installRules, keepManifest, keepShard } from "../routing/revision";
import { settings } from "../settings";
import { counter } from "../store/state";
import { checkedLine, readCheckedLine } from "../system/checked-lines";
import { counters, rulesDict } from "../system/dicts";
import { flushAside, readFile, writeFile } from "../system/files";
import { decodeOwn } from "../system/json";
import { objectionTo } from "./features";

const MANIFEST = "manifest";
/** How many more bytes may be appended before the file is written afresh. */
const ROOM = "rules-room";
const LEAST_ROOM = 1024 * 1024;

const savedPath = () => `${settings.stateDir}/rules`;

/** Gives the number of bytes, or undefined if it failed. */
function appendTo(path: string, manifest: Manifest, shards: string[]): number | undefined {
  let bytes = 0;
  for (const name of shards.concat(MANIFEST)) {
    const line = checkedLine(`${name} ${name === MANIFEST ? encode(manifest) : (rulesDict.get(name) ?? "")}`);
    if (bytes > 0 && shards.length > 2) ngx.sleep(0.001);
    if (!writeFile(path, "ab", line)) return undefined;
    bytes += line.length;
  }
  return flushAside(path) ? bytes : undefined;
}

function saveWhole(manifest: Manifest): boolean {
  const draft = `${savedPath()}.new`;
  const bytes = writeFile(draft, "wb", "") ? appendTo(draft, manifest, manifest.shards) : undefined;
  const isSaved = bytes !== undefined && os.rename(draft, savedPath())[0] === true;
  // A node may start with no rules, but never with old ones.
  if (!isSaved) for (const path of [draft, savedPath()]) os.remove(path);
  counters.set(ROOM, isSaved ? math.max(bytes, LEAST_ROOM) : 0);
  return flushAside(settings.stateDir) && isSaved;
}

/** `fresh` are the shards that the rules in force lack. It yields. */
export function saveRules(manifest: Manifest, fresh: string[]): boolean {
  const room = counter(ROOM);
  // If this worker dies halfway, the next line must not follow a torn one.
  counters.set(ROOM, 0);
  const bytes = room > 0 ? appendTo(savedPath(), manifest, fresh) : undefined;
  if (bytes === undefined) return saveWhole(manifest);
  counters.set(ROOM, room - bytes);
  return true;
}

/** At start. False if there are none, or they are damaged or of a later version. */
export function loadSavedRules(): boolean {
  const text = readFile(savedPath()) ?? "";
  const saved = new LuaMap<string, string>();
  let from = 1;
  // A last line with no end was cut by a crash, before its rules came into force.
  for (
    let [end] = string.find(text, "\n", from, true);
    end !== undefined;
    [end] = string.find(text, "\n", from, true)
  ) {
    const [name, content] = string.match(readCheckedLine(string.sub(text, from, end - 1)) ?? "", "^(%S+) (.*)$");
    if (name === undefined || content === undefined) return false;
    saved.set(name, content);
    from = end + 1;
  }
  const manifest = decodeOwn<Manifest>(saved.get(MANIFEST));
  if (manifest === undefined || objectionTo(manifest) !== undefined) return false;
  let bytes = 0;
  for (const name of manifest.shards) {
    const shard = saved.get(name);
    if (shard === undefined || !keepShard(name, shard)) return false;
    bytes += shard.length;
  }
  if (!keepManifest(manifest)) return false;
  installRules(manifest);
  if (from > text.length) counters.set(ROOM, bytes + math.max(bytes, LEAST_ROOM) - text.length);
  return true;
}
