import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { debianPackage, freePort, runLarder, serve, temporaryFolder, useLarder } from "../harness/index.js";

const larder = useLarder();

/** Runs a start that must fail, and returns the one line that it prints. */
async function refusal(flags: string[], env: Record<string, string> = {}, command = "start"): Promise<string> {
  const usual = {
    LARDER_DATA_DIR: temporaryFolder(),
    LARDER_LISTEN: `127.0.0.1:${await freePort()}`,
    LARDER_API: `127.0.0.1:${await freePort()}`,
  };
  const { code, stdout, stderr } = await runLarder([command, ...flags], { env: { ...usual, ...env } });
  expect({ code, stdout }).toEqual({ code: 1, stdout: "" });
  expect(stderr).toMatch(/^.+\n$/);
  return stderr;
}

function fileWith(content: string): string {
  const file = join(temporaryFolder(), "file.yaml");
  writeFileSync(file, content);
  return file;
}

test("a second start on a data folder is refused, and the first goes on", async () => {
  const workers = larder.workerPids();
  expect(await refusal(["--data-dir", larder.dataDir])).toContain(`already running on ${larder.dataDir}`);
  expect((await larder.api("GET", "/readyz")).status).toBe(200);
  expect(larder.workerPids()).toEqual(workers);
});

test.each(["--listen", "--api"])("a busy %s port is named, and Postgres is not left running", async (flag) => {
  const { port } = await serve(() => "taken");
  const dataDir = temporaryFolder();
  expect(await refusal([flag, `127.0.0.1:${port}`, "--data-dir", dataDir])).toContain(
    `127.0.0.1:${port}: the port is already in use; choose another with ${flag}`,
  );
  expect(existsSync(join(dataDir, "postgres/data/postmaster.pid"))).toBe(false);
});

test("a data folder that cannot be made is named", async () => {
  const dataDir = join(fileWith(""), "data");
  expect(await refusal(["--data-dir", dataDir])).toContain(`cannot write to the data folder ${dataDir}: not a dir`);
});

test("a data folder of another layout is not touched", async () => {
  const dataDir = temporaryFolder();
  writeFileSync(join(dataDir, "layout"), "2\n");
  expect(await refusal(["--data-dir", dataDir])).toContain("has layout 2");
  expect(existsSync(join(dataDir, "token"))).toBe(false);
});

test("a folder that holds someone else's database is not taken for a data folder", async () => {
  const dataDir = temporaryFolder();
  mkdirSync(join(dataDir, "postgres/data"), { recursive: true });
  expect(await refusal(["--data-dir", dataDir])).toContain(`${dataDir}/postgres is not Larder's`);
});

test.each(["postgresql://", "postgresql://[", ""])(
  "a bad database URL (%s…) never shows its password",
  async (start) => {
    const line = await refusal(["--database-url", `${start}shop:s3cret@127.0.0.1:${await freePort()}/rules`]);
    expect(line).toMatch(/database/);
    expect(line).not.toContain("s3cret");
  },
);

test.each([
  ["--listen", "8080", "Write HOST:PORT"],
  ["--listen", "127.0.0.1:80; daemon on", "Write HOST:PORT"],
  ["--workers", "0", "whole number from 1"],
  ["--trusted-proxies", "10.0.0.0/8,10.0.0.0/33", "an address or a block"],
  ["--sweep-interval", "500ms", "at least 1s"],
  ["--marks-size", "63k", "at least 64k"],
  ["--cache-size", "lots", "must be a size"],
  ["--user", "root", "never run as root"],
  ["--user", "no-such-user", "there is no user"],
  ["--origin", "ftp://127.0.0.1", "--origin: "],
])("%s %s is refused with the reason", async (flag, value, reason) => {
  expect(await refusal([flag, value])).toContain(reason);
});

test.each([
  ["routes:\n  - id: a\n   upstream: x\n", "file.yaml:3:1: "],
  ["routes: [{ id: a, upstream: 'http://127.0.0.1:1', cahce: false }]", "routes[0].cahce: is not a known field"],
  ["routes: [{ id: a, upstream: 'http://127.0.0.1:1', cache: { zone: ssd } }]", "routes[0].cache.zone: is not a zone"],
  ["# nothing yet\n", "file.yaml is empty"],
])("a faulty --config is refused with the place: %j", async (content, place) => {
  expect(await refusal(["--config", fileWith(content)])).toContain(place);
});

test("an edge needs a token and an admin listener", async () => {
  const edge = ["--control", larder.apiUrl];
  expect(await refusal(edge, { LARDER_TOKEN: larder.token }, "edge")).toContain("needs --admin-listen");
  const adminListen = ["--admin-listen", `127.0.0.1:${await freePort()}`];
  expect(await refusal([...edge, ...adminListen], {}, "edge")).toContain("LARDER_TOKEN");
});

test("an nginx without Lua is refused with what to install", async () => {
  const binary = join(await debianPackage("nginx"), "usr/sbin/nginx");
  const flags = ["--control", larder.apiUrl, "--admin-listen", `127.0.0.1:${await freePort()}`, "--nginx", binary];
  expect(await refusal(flags, { LARDER_TOKEN: larder.token }, "edge")).toMatch(
    /it has no Lua module\. Install OpenResty.*apt-get install nginx libnginx-mod-http-lua/,
  );
});
