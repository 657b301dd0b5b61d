// Repositories in the layouts of their package managers, and a server for them.
import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { type Handler, temporaryFolder } from "../../harness/index.js";

export type Files = Record<string, string | Buffer>;

export const digest = (bytes: string | Buffer, algorithm = "sha256") =>
  createHash(algorithm).update(bytes).digest("hex");

/** Serves `files` as they are at each request, with an ETag. */
export function serving(files: Files, headers: Record<string, string> = {}): Handler {
  return (request) => {
    const body = files[request.url];
    if (body === undefined) return { status: 404 };
    const ETag = `"${digest(body)}"`;
    return request.headers["if-none-match"] === ETag
      ? { status: 304, headers: { ETag, ...headers } }
      : { headers: { ETag, ...headers }, body };
  };
}

export function folderOf(files: Files): string {
  const folder = temporaryFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true, mode: 0o755 });
    writeFileSync(join(folder, path), content);
  }
  return folder;
}

export function npmTarball(name: string, version: string, main: string): Buffer {
  const folder = folderOf({ "package/package.json": JSON.stringify({ name, version }), "package/index.js": main });
  return execFileSync("tar", ["-cz", "package"], { cwd: folder });
}

export function wheel(name: string, version: string): Buffer {
  const info = `${name}-${version}.dist-info`;
  const folder = folderOf({
    [`${name}.py`]: `version = "${version}"\n`,
    [`${info}/METADATA`]: `Metadata-Version: 2.1\nName: ${name}\nVersion: ${version}\n`,
    [`${info}/WHEEL`]: "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${info}/RECORD`]: "",
  });
  execFileSync("python3", ["-m", "zipfile", "-c", "wheel.zip", `${name}.py`, info], { cwd: folder });
  return readFileSync(join(folder, "wheel.zip"));
}

/** The suite `stable` under /debian, with the one package `greeting`. */
export function aptRepository(version: string, byHash = false): Files {
  const control = `Package: greeting\nVersion: ${version}\nArchitecture: all\nMaintainer: A <a@example.com>\nDescription: greets\n`;
  const folder = folderOf({ "tree/DEBIAN/control": control, "tree/greeting": version });
  execFileSync("dpkg-deb", ["--root-owner-group", "-Zgzip", "--build", "tree", "greeting.deb"], { cwd: folder });
  const deb = readFileSync(join(folder, "greeting.deb"));
  const file = `pool/main/greeting_${version}_all.deb`;
  const plain = Buffer.from(`${control}Filename: ${file}\nSize: ${deb.length}\nSHA256: ${digest(deb)}\n`);
  const packed = gzipSync(plain);
  const line = (bytes: Buffer, name: string) => ` ${digest(bytes)} ${bytes.length} main/binary-amd64/${name}\n`;
  const head = `Suite: stable\nComponents: main\nArchitectures: amd64\nDate: ${new Date(Date.now() - 60_000).toUTCString()}\n`;
  const index = byHash ? `by-hash/SHA256/${digest(packed)}` : "Packages.gz";
  return {
    [`/debian/${file}`]: deb,
    [`/debian/dists/stable/main/binary-amd64/${index}`]: packed,
    "/debian/dists/stable/Release": `${head}Acquire-By-Hash: ${byHash ? "yes" : "no"}\nSHA256:\n${line(plain, "Packages")}${line(packed, "Packages.gz")}`,
  };
}

/** Under /rpm, with the indexes under fixed names, as `createrepo --simple-md-filenames` writes them. */
export function rpmRepository(version: string): Files {
  const indexes = ["primary", "filelists"].map((type) => ({ type, content: `${type} ${version}` }));
  const entries = indexes.map(
    ({ type, content }) => `<data type="${type}">
      <checksum type="sha256">${digest(content)}</checksum>
      <open-checksum type="sha256">${digest(`open ${content}`)}</open-checksum>
      <location href="repodata/${type}.xml.gz"/>
    </data>`,
  );
  return {
    "/rpm/repodata/repomd.xml": `<?xml version="1.0"?>\n<repomd><revision>${version}</revision>${entries.join("\n")}</repomd>`,
    "/rpm/repodata/repomd.xml.asc": `signature ${version}`,
    [`/rpm/Packages/greeting-${version}.noarch.rpm`]: `package ${version}`,
    ...Object.fromEntries(indexes.map(({ type, content }) => [`/rpm/repodata/${type}.xml.gz`, content])),
  };
}
