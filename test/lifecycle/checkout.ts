import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { repository } from "../harness/command.js";
import { temporaryFolder } from "../harness/index.js";

/** All that the package is made from. */
export const sourceParts = [
  ...["package.json", "package-lock.json", "tsconfig.json", "LICENSE", "README.md"],
  ...["control-plane", "nginx", "lua-src", "systemd", "docs"],
];

/** Hard links where the file system allows, since nothing writes to these files. */
export function linkOrCopy(from: string, folder: string): void {
  try {
    execFileSync("cp", ["-RP", "--link", from, folder], { stdio: "pipe" });
  } catch {
    execFileSync("cp", ["-RP", "--remove-destination", from, folder]);
  }
}

/** This checkout as it is built, in a 0700 folder like root's home. */
export function copyCheckout(folder = temporaryFolder()): string {
  for (const part of [...sourceParts, "dist"]) cpSync(join(repository, part), join(folder, part), { recursive: true });
  linkOrCopy(join(repository, "node_modules"), folder);
  return folder;
}
