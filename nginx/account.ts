// The unprivileged user that nginx's workers and Postgres run as when Larder is root, and the folders that it gets.

import { execFileSync } from "node:child_process";
import { chmodSync, chownSync, copyFileSync, lstatSync, mkdirSync, readdirSync, realpathSync, statSync } from "node:fs";
import { dirname, join } from "node:path";

export interface Account {
  name: string;
  group: string;
  uid: number;
  gid: number;
}

function lookUp(name: string): Account | undefined {
  try {
    const text = execFileSync("id", ["--", name], {
      encoding: "utf8",
      stdio: "pipe",
      env: { ...process.env, LC_ALL: "C" },
    });
    const [, uid, user, gid, group] = /^uid=(\d+)\((.+?)\) gid=(\d+)\((.+?)\)(?: |$)/m.exec(text) ?? [];
    return user === undefined || group === undefined
      ? undefined
      : { name: user, group, uid: Number(uid), gid: Number(gid) };
  } catch {
    return undefined;
  }
}

/** Undefined when Larder is not root, and its children stay the user that it is. */
export function chooseAccount(name: string | undefined): Account | undefined {
  const account = name === undefined ? undefined : lookUp(name);
  if (name !== undefined && account === undefined) throw new Error(`--user: there is no user ${name}`);
  if (account?.uid === 0) throw new Error("--user: workers never run as root; name an unprivileged user");
  if (process.getuid?.() !== 0) {
    if (account !== undefined && account.uid !== process.getuid?.()) {
      throw new Error(`--user: only root can run workers as ${account.name}`);
    }
    return undefined;
  }
  const chosen = account ?? lookUp("larder") ?? lookUp("nobody");
  if (chosen === undefined)
    throw new Error("there is no user larder or nobody to run workers as; name one with --user");
  return chosen;
}

/** It errs towards no: ACLs are not read. */
export function canSearch(account: Account, folder: string): boolean {
  const { uid, gid, mode } = statSync(folder);
  return (mode & (uid === account.uid ? 0o100 : gid === account.gid ? 0o010 : 0o001)) !== 0;
}

/** Whether the account can search a folder and all those above it. */
export function canEnter(account: Account | undefined, folder: string): boolean {
  if (account === undefined) return true;
  for (let at = realpathSync(folder); ; at = dirname(at)) {
    if (!canSearch(account, at)) return false;
    if (at === dirname(at)) return true;
  }
}

/** Makes a folder that only the account can read. */
export function makePrivateFolder(account: Account | undefined, folder: string): string {
  mkdirSync(folder, { recursive: true });
  // Anyone can plant a link in a place such as /dev/shm, and root would give its target away.
  if (lstatSync(folder).isSymbolicLink()) throw new Error(`${folder} must be a folder, not a link`);
  chmodSync(folder, 0o700);
  if (account !== undefined && statSync(folder).uid !== account.uid) {
    // The folder itself comes last, so that a start that is killed half way is finished by the next.
    const entries = readdirSync(folder).map((name) => join(folder, name));
    if (entries.length > 0) execFileSync("chown", ["-hR", `${account.uid}:${account.gid}`, ...entries]);
    chownSync(folder, account.uid, account.gid);
  }
  return folder;
}

/** Copies a tree, following links, for everyone to read and only Larder to change, whatever the source's modes. */
export function copyForReading(from: string, to: string): void {
  mkdirSync(to, { recursive: true });
  for (const name of readdirSync(from)) {
    const [source, target] = [join(from, name), join(to, name)];
    const stats = statSync(source, { throwIfNoEntry: false });
    if (stats?.isDirectory()) {
      copyForReading(source, target);
    } else if (stats !== undefined) {
      copyFileSync(source, target);
      chmodSync(target, (stats.mode & 0o100) === 0 ? 0o644 : 0o755);
    }
  }
}
