// The index across a clean stop. After a header line come the entries, each as a line with its length, a key and a value.
import { disks, settings } from "../settings";
import { flush } from "../system/blocking";
import { indexDict } from "../system/dicts";
import { storeId } from "./state";

const KEY_BYTES = 32;
const END = "end";

const path = () => `${settings.stateDir}/index`;

/** Records name disks by their place, and are packed for this processor. */
const header = () =>
  `larder index 1 ${storeId()} ${jit.arch} ${ngx.md5(
    table.concat(
      disks.map((disk) => disk.path),
      "\n",
    ),
  )}`;

/** For when no worker serves any more: listing the dict locks it. */
export function saveSnapshot(): void {
  const draft = `${path()}.new`;
  const [file] = io.open(draft, "wb");
  if (file === undefined) return;
  let written = file.write(header(), "\n")[0] !== undefined;
  // The list starts with the least recently used, so a load restores the order of eviction.
  for (const key of indexDict.get_keys(0)) {
    const value = indexDict.get(key);
    if (written && value !== undefined) written = file.write(value.length, "\n", key, value)[0] !== undefined;
  }
  file.write(END, "\n");
  const closed = file.close() as boolean | undefined;
  if (written && closed === true && flush(draft)) os.rename(draft, path());
  else os.remove(draft);
}

function load(file: LuaFile): boolean {
  if (file.read("*l") !== header()) return false;
  for (let line = file.read("*l"); line !== END; line = file.read("*l")) {
    const length = tonumber(line);
    const entry = length === undefined || length < 1 || length > 2 ** 20 ? undefined : file.read(KEY_BYTES + length);
    if (entry === undefined) return false;
    indexDict.set(string.sub(entry, 1, KEY_BYTES), string.sub(entry, KEY_BYTES + 1));
  }
  return true;
}

export function discardSnapshot(): void {
  os.remove(path());
}

/** Loads the snapshot if it is `wanted`, and deletes it: it holds for one start only. False if the index is empty. */
export function takeSnapshot(wanted: boolean): boolean {
  const [file] = io.open(path(), "rb");
  if (file === undefined) return false;
  discardSnapshot();
  const loaded = wanted && load(file);
  file.close();
  if (!loaded) indexDict.flush_all();
  return loaded;
}
