// The real package managers. Each run is a new machine: it has no cache, and none of this machine's settings or sources.
import { execFile, execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import type { TestContext } from "vitest";
import { repository } from "../../harness/command.js";
import { debianPackage } from "../../harness/index.js";
import { need } from "../../harness/need.js";
import { folderOf } from "./repository.js";

async function run(cwd: string, command: string, args: string[], env: Record<string, string> = {}): Promise<void> {
  const path = `${dirname(process.execPath)}:${process.env.PATH}`;
  await promisify(execFile)(command, args, { cwd, env: { PATH: path, HOME: cwd, ...env } });
}

export async function needApt(context: TestContext): Promise<void> {
  await need(context, "apt-get", () => execFileSync("apt-get", ["--version"]));
}

/** Updates the lists, has apt fetch `greeting` for an install, and gives the content of the package's one file. */
export async function aptInstall(url: string): Promise<string> {
  const root = folderOf({
    "etc/apt/sources.list": `deb [trusted=yes] ${url} stable main\n`,
    "etc/apt/apt.conf.d/.keep": "",
    "etc/apt/preferences.d/.keep": "",
    "var/lib/dpkg/status": "",
    "var/lib/apt/lists/partial/.keep": "",
    "var/cache/apt/archives/partial/.keep": "",
  });
  const settings = `Dir "${root}/"; Dir::State::status "${root}/var/lib/dpkg/status"; APT::Architecture "amd64";
    APT::Architectures { "amd64"; }; APT::Sandbox::User "root"; Acquire::Languages "none"; Acquire::Retries "0";
    Acquire::http::Proxy "DIRECT"; APT::Update::Error-Mode "any";\n`;
  const env = { APT_CONFIG: join(folderOf({ "apt.conf": settings }), "apt.conf") };
  await run(root, "apt-get", ["update"], env);
  await run(root, "apt-get", ["install", "--yes", "--download-only", "greeting"], env);
  const archives = join(root, "var/cache/apt/archives");
  const [deb = ""] = readdirSync(archives).filter((name) => name.endsWith(".deb"));
  await run(root, "dpkg-deb", ["--extract", join(archives, deb), "installed"]);
  return readFileSync(join(root, "installed/greeting"), "utf8");
}

/** Gives the installed package's index.js. */
export async function nodeInstall(
  manager: "npm" | "yarn",
  registry: string,
  name: string,
  token?: string,
): Promise<string> {
  const login = token === undefined ? "" : `${registry.replace("http:", "")}:_authToken=${token}\nalways-auth=true\n`;
  const project = folderOf({
    "package.json": JSON.stringify({ private: true, dependencies: { [name]: "*" } }),
    ".npmrc": `registry=${registry}\n${login}audit=false\nfund=false\nupdate-notifier=false\nfetch-retries=0\n`,
    ".yarnrc": `registry "${registry}"\ndisable-self-update-check true\n`,
    "global.npmrc": "",
  });
  const env = { npm_config_globalconfig: join(project, "global.npmrc"), PREFIX: project };
  if (manager === "npm") {
    await run(project, "npm", ["install", "--ignore-scripts"], env);
  } else {
    const yarn = join(repository, "node_modules/yarn/bin/yarn.js");
    await run(project, process.execPath, [yarn, "install", "--ignore-scripts", "--non-interactive"], env);
  }
  return readFileSync(join(project, "node_modules", name, "index.js"), "utf8");
}

function hasPip(): boolean {
  try {
    execFileSync("python3", ["-m", "pip", "--version"], { stdio: "pipe" });
    return true;
  } catch {
    return false;
  }
}

/** The machine's pip, or else Debian's. Gives a function that installs a module and gives its text. */
export async function needPip(context: TestContext): Promise<(index: string, name: string) => Promise<string>> {
  const python = await need(context, "Python", () =>
    execFileSync("python3", ["-c", "import sys; print(sys.executable, end='')"], { encoding: "utf8" }),
  );
  const wheels = hasPip()
    ? undefined
    : join(await need(context, "pip", () => debianPackage("python3-pip-whl")), "usr/share/python-wheels");
  const pip = wheels === undefined ? ["-m", "pip"] : [join(wheels, readdirSync(wheels)[0] ?? "", "pip")];
  return async (index, name) => {
    const folder = folderOf({});
    const options = ["--index-url", index, "--target", "installed", "--no-cache-dir", "--disable-pip-version-check"];
    await run(folder, python, [...pip, "install", ...options, "--retries", "0", name], {
      PIP_CONFIG_FILE: "/dev/null",
    });
    return readFileSync(join(folder, "installed", `${name}.py`), "utf8");
  };
}
