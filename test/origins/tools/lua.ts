import { execFileSync } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import type * as Locate from "../../../nginx/locate.js";
import { temporaryFolder } from "../../harness/index.js";

const inDist = (path: string) => fileURLToPath(new URL(`../../../dist/${path}`, import.meta.url));
// As built, since it finds its templates from there.
const { locateNginx, moduleLines, searchPath } = (await import(inDist("nginx/locate.js"))) as typeof Locate;

/** Calls a function of the compiled data plane inside nginx, for inputs that no request can give, such as the date. */
export async function callLua(module: string, name: string, ...args: unknown[]): Promise<unknown> {
  const folder = temporaryFolder();
  const build = await locateNginx({ unpackInto: join(folder, "packages"), log: () => undefined });
  const configuration = `${moduleLines(build).join("\n")}
    daemon off; pid nginx.pid; events {}
    http {
      lua_package_path ${searchPath([inDist("lua"), ...build.luaFolders], "lua")};
      lua_package_cpath ${searchPath(build.luaFolders, "so")};
      init_by_lua_block {
        local json = require("cjson")
        io.write(json.encode(require("${module}").${name}(unpack(json.decode(io.read("*a"))))))
        os.exit(0)
      }
    }`;
  writeFileSync(join(folder, "nginx.conf"), configuration);
  const options = { env: build.env, input: JSON.stringify(args), encoding: "utf8" } as const;
  return JSON.parse(execFileSync(build.binary, ["-e", "stderr", "-p", folder, "-c", "nginx.conf"], options));
}
