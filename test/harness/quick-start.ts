// A run starts `larder` hundreds of times, and a third of each start goes into finding and reading modules. So the build is
// joined into a few files first. The tests of `npm start`, the package and other users run it as it ships.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { build, type Plugin } from "esbuild";
import type { TestProject } from "vitest/node";

const inRepository = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

/** Modules find the Lua, the templates and the migrations from where they lie. */
const keepPlaces: Plugin = {
  name: "keep-places",
  setup(bundler) {
    bundler.onLoad({ filter: /\.js$/ }, ({ path }) => {
      if (!path.startsWith(inRepository("dist/"))) return undefined;
      const place = JSON.stringify(pathToFileURL(path).href);
      return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", () => place) };
    });
  },
};

export async function setup(project: TestProject): Promise<() => void> {
  // Among the packages, so that those that are left out are found.
  const cache = inRepository("node_modules/.cache");
  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, "larder-quick-start-"));
  await build({
    entryPoints: [inRepository("dist/control-plane/cli/main.js")],
    outdir: folder,
    outExtension: { ".js": ".mjs" },
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    external: ["pg-native", "node-pg-migrate"],
    banner: {
      js: 'import { createRequire as requireAt } from "node:module"; const require = requireAt(import.meta.url);',
    },
    plugins: [keepPlaces],
  });
  // Optimising takes a seventh of a start's time, and only the long model run gains it back.
  const flags = process.env.MODEL_REQUESTS === undefined ? ["--no-opt"] : [];
  project.provide("quickStart", [...flags, join(folder, "main.mjs")]);
  return () => rmSync(folder, { recursive: true, force: true });
}
