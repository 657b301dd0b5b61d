import { execFileSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { repository } from "../harness/command.js";
import { temporaryFolder } from "../harness/index.js";

const parts = ["package.json", "package-lock.json", "tsconfig.json", "control-plane", "nginx", "lua-src", "dist"];

/** Hard links where the file system allows, since nothing writes to these files. */
export function linkOrCopy(from: string, folder: string): void {
  try {
    execFileSync("cp", ["-RP", "--link", from, folder], { stdio: "pipe" });
  } catch {
    execFileSync("cp", ["-RP", "--remove-destination", from, folder]);
  }
}

/** This checkout as it is built, in a 0700 folder like root's home. */
export function copyCheckout(): string {
  const folder = temporaryFolder();
  for (const part of parts) cpSync(join(repository, part), join(folder, part), { recursive: true });
  linkOrCopy(join(repository, "node_modules"), folder);
  return folder;
}
