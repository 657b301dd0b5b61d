// Debian and Ubuntu packages, unpacked into a folder: no root, no system service, no trace in apt's own state.

import { execFile } from "node:child_process";
import { existsSync } from "node:fs";
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { packageRoot } from "./template.js";

const run = promisify(execFile);

/** Where set-up and the tests keep unpacked packages, so that each new data folder need not fetch them. */
export function sharedPackageFolder(name: string): string {
  return join(packageRoot, "node_modules", ".cache", "larder", name);
}

export const canFetchPackages = () => existsSync("/etc/debian_version");

/** A package's name, or the name of one that has no files and depends on the current version of another. */
export type Package = string | { standsFor: string };

// The hooks are cleared because they act on the system's own lists and archives.
const aptConfiguration = `
#clear APT::Update::Pre-Invoke;
#clear APT::Update::Post-Invoke;
#clear APT::Update::Post-Invoke-Success;
Dir::Cache::pkgcache "pkgcache.bin";
Acquire::Languages "none";
Acquire::Retries "2";
Debug::NoLocking "true";
APT::Sandbox::User "root";
APT::Install-Recommends "false";
`;

async function download(packages: Package[], work: string, wanted: (dependency: string) => boolean): Promise<void> {
  await mkdir(join(work, "lists", "partial"), { recursive: true });
  await mkdir(join(work, "archives", "partial"), { recursive: true });
  await writeFile(join(work, "apt.conf"), aptConfiguration);
  const options = ["-c", "apt.conf", "-o", `Dir::State::Lists=${join(work, "lists")}`, "-o", `Dir::Cache=${work}`];
  const call = (program: string, ...args: string[]) =>
    run(program, [...options, ...args], { cwd: work, env: { ...process.env, LC_ALL: "C", TMPDIR: work } });
  const apt = (...args: string[]) => call("apt-get", ...args);
  const current = async (name: string) =>
    /Depends: (\S+)/.exec((await call("apt-cache", "depends", name)).stdout)?.[1] ?? name;

  // A broken third-party source fails the update, and leaves usable lists. The next step tells whether they are.
  await apt("update").catch(() => undefined);
  const names = [];
  for (const one of packages) names.push(typeof one === "string" ? one : await current(one.standsFor));
  const { stdout: plan } = await apt("install", "--simulate", ...names);
  // Only what this machine lacks. An upgrade (`Inst name [old]`) could put a second libc on the library path.
  const missing = [...plan.matchAll(/^Inst (\S+) \(/gm)].map(([, name = ""]) => name);
  await apt("download", ...new Set([...names, ...missing.filter(wanted)]));
}

/** Unpacks packages into `root`, with those of their dependencies that this machine lacks and `wanted` accepts. */
export async function unpackPackages(
  packages: Package[],
  root: string,
  wanted: (dependency: string) => boolean = () => true,
): Promise<void> {
  await mkdir(dirname(root), { recursive: true });
  const work = await mkdtemp(`${root}.partial-`);
  try {
    await download(packages, work, wanted);
    const tree = join(work, "tree");
    for (const file of await readdir(work)) {
      if (file.endsWith(".deb"))
        await run("dpkg-deb", ["--extract", join(work, file), tree], { env: { ...process.env, TMPDIR: work } });
    }
    await rename(tree, root);
  } catch (error) {
    // Another process may have finished the same work first.
    if (existsSync(root)) return;
    const { stderr, message } = error as Error & { stderr?: string };
    throw new Error(/^E: (.*)/m.exec(stderr ?? "")?.[1] ?? message.split("\n")[0], { cause: error });
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

/** The folders of an unpacked tree that hold shared libraries. */
export async function libraryFolders(root: string): Promise<string[]> {
  const folders: string[] = [];
  for (const parent of [join(root, "usr", "lib"), join(root, "lib")].filter((path) => existsSync(path))) {
    const architectures = (await readdir(parent)).filter((name) => name.includes("-linux-"));
    folders.push(...architectures.map((name) => join(parent, name)));
  }
  return folders;
}
