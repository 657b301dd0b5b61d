// Runs the compiled Lua inside the nginx that Larder itself would use. It opens no socket.
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import fc from "fast-check";
import { sharedPackageFolder } from "../../nginx/debian.js";
import { temporaryFolder } from "../harness/index.js";

const pathTo = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));
// From the build, which is where it finds its templates.
const locate: typeof import("../../nginx/locate.js") = await import(pathTo("../../dist/nginx/locate.js"));
const { locateNginx, moduleLines, searchPath } = locate;
const build = await locateNginx({ unpackInto: sharedPackageFolder("nginx"), log: console.log });
const dicts = readFileSync(pathTo("../../nginx/templates/nginx.conf"), "utf8").match(/lua_shared_dict \w+/g) ?? [];

const configuration = `
  ${moduleLines(build).join("\n")}
  pid nginx.pid;
  events {}
  http {
    lua_package_path ${searchPath([pathTo("."), pathTo("../../dist/lua"), ...build.luaFolders], "lua")};
    lua_package_cpath ${searchPath(build.luaFolders, "so")};
    ${dicts.map((dict) => `${dict} 4m;`).join("\n")}
    init_by_lua_block { require("tasks").main() }
  }`;

/** Gives each input to a task of tasks.lua, under `rules` if any. Both ways, a character of a string is a byte. */
export function inLua<Result>(task: string, inputs: unknown[], rules?: object): (Result | null)[] {
  const folder = temporaryFolder();
  writeFileSync(join(folder, "nginx.conf"), configuration);
  const output = execFileSync(build.binary, ["-e", "stderr", "-p", folder, "-c", "nginx.conf"], {
    env: build.env,
    input: Buffer.from(JSON.stringify({ task, inputs, rules }), "latin1"),
    encoding: "latin1",
    maxBuffer: Infinity,
  });
  return JSON.parse(output);
}

/** The same values in every run. */
export const sample = <Value>(values: fc.Arbitrary<Value>, count: number) =>
  fc.sample(values, { seed: 9111, numRuns: count });

export const textOf = (pieces: readonly string[], maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...pieces), maxLength, size: "max" });
