// Bundles the dashboard into dist/dashboard. It checks no types, so that a first start need not wait for that.

import { build } from "esbuild";
import { readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const licence = (name) => `/*! ${name}\n${readFileSync(here(`../../node_modules/${name}/LICENSE`), "utf8")}*/`;

await build({
  absWorkingDir: here("."),
  entryPoints: { app: "main.tsx", style: "styles/index.css", index: "index.html", icon: "icon.svg" },
  outdir: here("../../dist/dashboard"),
  loader: { ".html": "copy", ".svg": "copy" },
  bundle: true,
  minify: true,
  format: "esm",
  target: "es2023",
  footer: { js: ["preact", "uplot", "yaml"].map(licence).join("\n") },
  logLevel: "warning",
});
