// Puts unpacked Postgres programs where Postgres's user can run them.

import {
  chmodSync,
  cpSync,
  existsSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { type Account, canEnter } from "../../../nginx/account.js";
import { environmentOf, ownTree, type Programs } from "./locate.js";

export interface PlacedPrograms {
  bin: string;
  env: NodeJS.ProcessEnv;
  /** Removes what was written outside the data folder. */
  release(): void;
}

const temporaryPrefix = "larder-postgres-";
const unused = /^usr\/(share\/(doc|locale|postgresql\/\d+\/man)|lib\/postgresql\/\d+\/lib\/bitcode)$/;

function copyTree(from: string, to: string): void {
  cpSync(from, to, { recursive: true, verbatimSymlinks: true, filter: (path) => !unused.test(relative(from, path)) });
  chmodSync(to, 0o755);
}

/** initdb hands its own path to a shell, and the loader splits its search path at colons and semicolons. */
const canRunFrom = (account: Account | undefined, folder: string) =>
  !/["$`\\:;\n]/.test(folder) && canEnter(account, folder);

/**
 * They go to the data folder, which then opens whatever becomes of the checkout. Postgres resolves its own path, so an
 * inherited descriptor cannot lead it past a folder that only root may enter: where the data folder will not do, they
 * go to a temporary folder for as long as they run.
 */
export async function place(programs: Programs, folder: string, account: Account | undefined): Promise<PlacedPrograms> {
  const pointer = join(folder, "programs.path");
  const release = () => {
    const temporary = existsSync(pointer) ? readFileSync(pointer, "utf8") : "";
    if (temporary.includes(temporaryPrefix)) rmSync(temporary, { recursive: true, force: true });
    rmSync(pointer, { force: true });
  };
  release();

  const { bin, tree } = programs;
  if (tree === undefined) return { bin, env: await environmentOf(undefined), release };
  let root = ownTree(folder);
  if (!canRunFrom(account, folder)) {
    root = mkdtempSync(join(canRunFrom(account, tmpdir()) ? tmpdir() : "/tmp", temporaryPrefix));
    writeFileSync(pointer, root);
    copyTree(tree, root);
  } else if (!existsSync(root) || realpathSync(root) !== realpathSync(tree)) {
    const draft = `${root}.new`;
    for (const stale of [draft, root]) rmSync(stale, { recursive: true, force: true });
    copyTree(tree, draft);
    renameSync(draft, root);
  }
  return { bin: join(root, relative(tree, bin)), env: await environmentOf(root), release };
}
