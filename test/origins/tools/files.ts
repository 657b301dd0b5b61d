import { chmodSync, mkdirSync, mkdtempSync, realpathSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll } from "vitest";
import { makeFolder, removeFolder } from "../../harness/scratch.js";

/** A folder for all the tests of a file, which nginx's workers can read. */
export function useSharedFolder(): string {
  const folder = realpathSync(makeFolder());
  chmodSync(folder, 0o755);
  afterAll(() => removeFolder(folder));
  return folder;
}

/** A new folder in `parent` that holds these files, by their paths. */
export function folderWith(parent: string, files: Record<string, string | Uint8Array>): string {
  const root = mkdtempSync(join(parent, "site-"));
  chmodSync(root, 0o755);
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}
