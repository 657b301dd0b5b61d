// The folder that holds everything Larder writes.

import { randomBytes } from "node:crypto";
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  realpathSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { homedir } from "node:os";
import { isAbsolute, join } from "node:path";
import { isLocked, tryLock } from "../../nginx/file-lock.js";
import { systemReason } from "./user-files.js";

export interface DataFolder {
  path: string;
  /** The edge node's part. */
  node: string;
  postgres: string;
  /** The parent of the default zone's folder. */
  cache: string;
}

export interface Token {
  value: string;
  /** Absent when it came from LARDER_TOKEN. */
  file?: string;
}

/** Raised whenever an older Larder could misread the folder. */
const layout = "1";

export function defaultDataFolder(): string {
  if (process.getuid?.() === 0) return "/var/lib/larder";
  if (process.platform === "darwin") return join(homedir(), "Library", "Application Support", "larder");
  const stateHome = process.env.XDG_STATE_HOME ?? "";
  return join(isAbsolute(stateHome) ? stateHome : join(homedir(), ".local", "state"), "larder");
}

const layoutFile = (path: string) => join(path, "layout");
const lockFile = (path: string) => join(path, "larder.lock");

const readLine = (file: string) => (existsSync(file) ? readFileSync(file, "utf8").trim() : "");

const isEmpty = (folder: string) => readdirSync(folder).every((name) => name === "lost+found");

/** The workers' user may pass through a folder that is Larder's alone. One that holds other files is left as it is. */
function adopt(path: string): void {
  const isRoot = process.getuid?.() === 0;
  if (isRoot) chownSync(path, 0, 0);
  // A volume that is shared with this user by its group is not theirs to change.
  if (statSync(path).uid === process.getuid?.()) chmodSync(path, isRoot ? 0o711 : 0o700);
}

function lock(path: string): boolean {
  try {
    mkdirSync(path, { recursive: true });
    if (isEmpty(path)) adopt(path);
    // Never closed: the lock lasts as long as this process.
    return tryLock(lockFile(path)) !== undefined;
  } catch (error) {
    const reason = systemReason(error);
    throw new Error(`cannot write to the data folder ${path}: ${reason}; choose another with --data-dir`, {
      cause: error,
    });
  }
}

export function partsOf(path: string): DataFolder {
  return { path, node: join(path, "node"), postgres: join(path, "postgres"), cache: join(path, "cache") };
}

export const isInUse = ({ path }: DataFolder) => isLocked(lockFile(path));

/** Throws unless the folder is new, or one that this Larder may use. */
export function checkLayout({ path, node, postgres, cache }: DataFolder): void {
  const found = readLine(layoutFile(path));
  if (found === "") {
    const foreign = [node, postgres, join(cache, "default")].find((part) => existsSync(part) && !isEmpty(part));
    if (foreign !== undefined) throw new Error(`${foreign} is not Larder's; choose another folder with --data-dir`);
    return;
  }
  if (found !== layout) {
    throw new Error(`${path} has layout ${found}, and this Larder reads only ${layout}; run the version that wrote it`);
  }
  // Root would run programs that the other user can change, and leave files that they cannot.
  const { uid } = statSync(layoutFile(path));
  if (process.getuid?.() === 0 && uid !== 0) throw new Error(`${path} belongs to uid ${uid}; run Larder as that user`);
}

/** Creates the folder if need be, and keeps every other Larder out of it until this process ends. */
export function openDataFolder(given: string): DataFolder {
  // Files are closed to others one by one; the rest must be readable by the workers whatever the user's own mask.
  process.umask(0o022);
  if (!lock(given)) {
    throw new Error(`another Larder is already running on ${given}; stop it, or choose another folder with --data-dir`);
  }
  const folder = partsOf(realpathSync(given));
  checkLayout(folder);
  if (readLine(layoutFile(folder.path)) === "") writeFileSync(layoutFile(folder.path), `${layout}\n`);
  return folder;
}

/** An empty variable counts as unset, which is how Docker Compose passes one on. */
export function findToken(folder: string): Token | undefined {
  const given = process.env.LARDER_TOKEN?.trim() ?? "";
  if (!/^[!-~]*$/.test(given)) throw new Error("LARDER_TOKEN must be printable ASCII with no spaces");
  if (given !== "") return { value: given };
  const file = join(folder, "token");
  const value = readLine(file);
  return value === "" ? undefined : { value, file };
}

export function createToken(folder: string): Token {
  const token = { value: randomBytes(32).toString("base64url"), file: join(folder, "token") };
  writeFileSync(token.file, `${token.value}\n`, { mode: 0o600 });
  return token;
}
