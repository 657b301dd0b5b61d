// A Larder with a fault put in, to show that the model finds it. The product has no switch for such a thing.
import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { executable, repository } from "../harness/command.js";
import { temporaryFolder } from "../harness/index.js";

export interface Mutation {
  /** The start of an exported function's first line in the compiled Lua. */
  head: string;
  /** Lua that runs before the function's own body. */
  prelude: string;
}

/** Gives the program that runs a patched copy of this build. */
export function mutant({ head, prelude }: Mutation): string[] {
  const root = temporaryFolder();
  cpSync(join(repository, "dist"), join(root, "dist"), { recursive: true });
  for (const part of ["package.json", "node_modules", "nginx"]) symlinkSync(join(repository, part), join(root, part));

  const lua = join(root, "dist", "lua");
  let patched = 0;
  for (const name of readdirSync(lua, { recursive: true, encoding: "utf8" }).filter((each) => each.endsWith(".lua"))) {
    const lines = readFileSync(join(lua, name), "utf8").split("\n");
    const at = lines.findIndex((line) => line.startsWith(`function ____exports.${head}`));
    if (at < 0) continue;
    writeFileSync(join(lua, name), lines.toSpliced(at + 1, 0, prelude).join("\n"));
    patched += 1;
  }
  expect(patched, `functions that start with "${head}" in the compiled Lua; update the mutation`).toBe(1);
  return [process.execPath, executable(root)];
}
