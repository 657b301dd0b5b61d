// Registries whose metadata links to their files.
import { gzipSync } from "node:zlib";
import { type Answer, type Origin, type OriginRequest, serve } from "../../harness/index.js";
import { digest, type Files, npmTarball, serving, wheel } from "./repository.js";

function metadata({ headers }: OriginRequest, type: string, text: string): Answer {
  const own = { "Content-Type": type, "Cache-Control": "max-age=300, stale-if-error=60" };
  if (!headers["accept-encoding"]?.includes("gzip")) return { headers: own, body: text };
  return { headers: { ...own, "Content-Encoding": "gzip" }, body: gzipSync(text) };
}

export const shortMetadata = "application/vnd.npm.install-v1+json";

/** It has the one package `@shop/greeting`, with another text for each token, and redirects its download to `storage`. */
export async function npmRegistry(): Promise<{ registry: Origin; storage: Origin }> {
  const name = "@shop/greeting";
  const tokens = ["anyone", "ann", "bob"];
  const tarballs = new Map(tokens.map((token) => [token, npmTarball(name, "1.0.0", `// for ${token}`)]));
  const storage = await serve(({ url, headers }) => {
    const body = tarballs.get(/^\/(\w+)\?signature=\d+$/.exec(url)?.[1] ?? "");
    return body && !headers.authorization
      ? { headers: { "Cache-Control": "private, max-age=0" }, body }
      : { status: 403 };
  });
  const registry: Origin = await serve((request) => {
    const token = request.headers.authorization?.replace("Bearer ", "") ?? "anyone";
    const path = `/${name}/-/greeting-1.0.0.tgz`;
    if (request.url === path) {
      const Location = `${storage.url}/${token}?signature=${request.number}`;
      return { status: 302, headers: { Location, "Cache-Control": "no-store" } };
    }
    if (request.url !== "/@shop%2fgreeting") return { status: 404 };
    const dist = { tarball: registry.url + path, shasum: digest(tarballs.get(token) ?? "", "sha1") };
    const versions = { "1.0.0": { name, version: "1.0.0", dist } };
    const type = request.headers.accept?.includes(shortMetadata) ? shortMetadata : "application/json";
    return metadata(request, type, JSON.stringify({ name, "dist-tags": { latest: "1.0.0" }, versions }));
  });
  return { registry, storage };
}

/** It gives the page of `greeting` in HTML and that of `farewell` in JSON, and the wheels lie on `files`. */
export async function pythonIndex(): Promise<{ index: Origin; files: Origin }> {
  const fileOf = (name: string) => `${name}-1.0-py3-none-any.whl`;
  const wheels: Files = Object.fromEntries(
    ["greeting", "farewell"].map((name) => [`/packages/${fileOf(name)}`, wheel(name, "1.0")]),
  );
  const files = await serve(serving(wheels));
  const index = await serve((request) => {
    const name = /^\/simple\/(greeting|farewell)\/$/.exec(request.url)?.[1];
    if (name === undefined) return { status: 404 };
    const filename = fileOf(name);
    const [url, sha256] = [`${files.url}/packages/${filename}`, digest(wheels[`/packages/${filename}`] ?? "")];
    if (name === "greeting")
      return metadata(request, "text/html", `<!DOCTYPE html><a href="${url}#sha256=${sha256}">${filename}</a>`);
    const page = { meta: { "api-version": "1.0" }, name, files: [{ filename, url, hashes: { sha256 } }] };
    return metadata(request, "application/vnd.pypi.simple.v1+json", JSON.stringify(page));
  });
  return { index, files };
}
