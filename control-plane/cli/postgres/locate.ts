// Finds Postgres's programs in the major version that a database needs, or fetches them.

import { execFile } from "node:child_process";
import { existsSync, readdirSync, readFileSync, realpathSync } from "node:fs";
import { rename, rm } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { promisify } from "node:util";
import { type Account, canEnter } from "../../../nginx/account.js";
import { canFetchPackages, libraryFolders, sharedPackageFolder, unpackPackages } from "../../../nginx/debian.js";

/** The first with `gen_random_uuid` built in. */
export const oldestMajor = 13;

export interface Programs {
  /** Holds `initdb` and `postgres`. */
  bin: string;
  major: number;
  /** The root of the Debian packages that they are part of, if those are unpacked and not installed. */
  tree?: string;
}

export interface Search {
  /** The user's choice of `bin`. Nothing else is tried. */
  chosen?: string;
  /** Postgres's part of the data folder. */
  folder: string;
  account: Account | undefined;
}

export const ownTree = (folder: string) => join(folder, "programs");
const sharedTree = sharedPackageFolder("postgres");
const majorsInTree = "usr/lib/postgresql";

export function howToInstall(major: number | undefined): string {
  const [which, debian, brew, conda] =
    major === undefined ? [`${oldestMajor} or later`, "", "@17", ""] : [major, `-${major}`, `@${major}`, `=${major}`];
  return (
    `Install Postgres ${which} (apt-get install postgresql${debian}, brew install postgresql${brew}, or ` +
    `postgresql${conda} from conda-forge), and name its bin folder with --postgres if it is not found. ` +
    "Or name a server with --database-url"
  );
}

/** No other major version can read a database's files. Undefined if there is no database yet. */
export function majorOfData(folder: string): number | undefined {
  const data = join(folder, "data");
  return existsSync(data) ? Number.parseInt(readFileSync(join(data, "PG_VERSION"), "utf8")) : undefined;
}

export async function environmentOf(tree: string | undefined): Promise<NodeJS.ProcessEnv> {
  const libraries = [tree === undefined ? [] : await libraryFolders(tree), process.env.LD_LIBRARY_PATH ?? []];
  return { PATH: process.env.PATH, LD_LIBRARY_PATH: libraries.flat().join(":"), LC_ALL: "C", TZ: "GMT" };
}

/** The `bin` of each folder in `parent` that is named `prefix` and a major version, the latest first. */
function binsIn(parent: string, prefix = ""): string[] {
  return (existsSync(parent) ? readdirSync(parent) : [])
    .filter((name) => name.startsWith(prefix) && /^\d+$/.test(name.slice(prefix.length)))
    .sort((one, other) => other.localeCompare(one, "en", { numeric: true }))
    .map((name) => join(parent, name, "bin"));
}

const installedBins = () => [
  ...(process.env.PATH ?? "").split(delimiter).filter((folder) => folder !== ""),
  ...binsIn(`/${majorsInTree}`),
  ...binsIn("/usr", "pgsql-"),
  ...["/opt/homebrew/opt", "/usr/local/opt"].flatMap((parent) => binsIn(parent, "postgresql@")),
];

/** Resolves to the programs, or to why they will not do. */
async function probe(
  bin: string,
  wanted: number | undefined,
  account: Account | undefined,
): Promise<Programs | string> {
  const tree = new RegExp(`^(.+)/${majorsInTree}/\\d+/bin$`).exec(bin)?.[1];
  if (tree === undefined && !canEnter(account, bin)) return `the user ${account?.name ?? ""} cannot reach it`;
  if (!existsSync(join(bin, "initdb"))) return "it has no initdb";
  const options = { cwd: "/", env: await environmentOf(tree), timeout: 10_000 };
  try {
    const { stdout } = await promisify(execFile)(join(bin, "postgres"), ["--version"], options);
    const major = Number(/\(PostgreSQL\) (\d+)/.exec(stdout)?.[1] ?? 0);
    if (major < oldestMajor) return `it is not Postgres ${oldestMajor} or later`;
    if (major !== (wanted ?? major)) return `it is Postgres ${major}, and the database is of ${wanted ?? 0}`;
    return { bin, major, tree };
  } catch (error) {
    const { stderr = "", message } = error as Error & { stderr?: string };
    return (stderr === "" ? message : stderr).replace(/\n[^]*/, "");
  }
}

/** The first programs at hand that will do, and why those before them would not. It writes nothing. */
export async function findPostgres({ chosen, folder, account }: Search) {
  const unpacked = [ownTree(folder), sharedTree].flatMap((tree) => binsIn(join(tree, majorsInTree)));
  const servers = (chosen === undefined ? [...installedBins(), ...unpacked] : [chosen])
    .map((bin) => join(bin, "postgres"))
    .filter(existsSync);
  const rejections = chosen !== undefined && servers.length === 0 ? [`cannot use ${chosen}: it has no postgres`] : [];
  for (const bin of new Set(servers.map((server) => dirname(realpathSync(server))))) {
    const found = await probe(bin, majorOfData(folder), account);
    if (typeof found !== "string") return { programs: found, rejections };
    rejections.push(`cannot use ${bin}: ${found}`);
  }
  return { programs: undefined, rejections };
}

/** Left out: what serves only the system's service, psql, or the compiling of queries, which is turned off. */
const isNeeded = (name: string) => /^(lib|zlib)/.test(name) && !/^lib(llvm|z3|edit|readline|gdbm)|perl/.test(name);

/** Resolves to the programs, or to why they cannot be had. With no `major`, it takes the distribution's own. */
async function fetchPostgres(tree: string, major: number | undefined): Promise<Programs | string> {
  // What is there stays until its replacement is whole.
  const draft = `${tree}.new`;
  await rm(draft, { recursive: true, force: true });
  try {
    await unpackPackages([major === undefined ? { standsFor: "postgresql" } : `postgresql-${major}`], draft, isNeeded);
  } catch (error) {
    return (error as Error).message;
  }
  await rm(tree, { recursive: true, force: true });
  await rename(draft, tree);
  const [bin] = binsIn(join(tree, majorsInTree));
  return bin === undefined ? "its package holds no server" : probe(bin, major, undefined);
}

export async function locatePostgres(search: Search, log: (line: string) => void, tree: string): Promise<Programs> {
  const { programs, rejections } = await findPostgres(search);
  if (programs !== undefined) return programs;

  const major = majorOfData(search.folder);
  const fault = (...reasons: string[]) => new Error([...rejections, ...reasons, howToInstall(major)].join(". "));
  if (search.chosen !== undefined) throw fault();
  const name = major === undefined ? "Postgres" : `Postgres ${major}, which wrote the database,`;
  if (!canFetchPackages()) throw fault(`${name} is not installed`);
  log(`unpacking Postgres into ${tree}`);
  const fetched = await fetchPostgres(tree, major);
  if (typeof fetched === "string") throw fault(`cannot get ${name} with apt-get: ${fetched}`);
  return fetched;
}

/** For set-up: leaves the checkout with programs for any new data folder, which a folder with no database stands for. */
export const provideForCheckout = (log: (line: string) => void) =>
  locatePostgres({ folder: sharedTree, account: undefined }, log, sharedTree);
