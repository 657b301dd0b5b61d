// Where the embedded Postgres's programs come from.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, type TestContext } from "vitest";
import { executable, repository } from "../harness/command.js";
import { type Larder, startLarder, temporaryFolder } from "../harness/index.js";
import { need } from "../harness/need.js";
import { withEmptyFolders } from "../storage/machine.js";

const serverOf = (larder: Larder) =>
  larder.processes().flatMap(({ title }) => /^(.*)\/bin\/postgres -D/.exec(title)?.[1] ?? [])[0] ?? "";

/** Larder's processes see no installed Postgres, so one that is fetched cannot lean on its files. */
async function withNoPostgres(context: TestContext) {
  await need(context, "apt-get", () => execFileSync("apt-get", ["--version"]));
  const installed = ["/usr/lib/postgresql", "/usr/share/postgresql"].filter(existsSync);
  const PATH = process.env.PATH!.split(":").filter((folder) => folder.startsWith("/usr/") || folder === "/bin");
  const program = [...(await withEmptyFolders(context, installed)), process.execPath, executable(repository)];
  return { ownPostgres: true, spawn: { program }, env: { PATH: PATH.join(":") } };
}

test("with none installed, Debian's is unpacked once, and runs from an odd data folder too", async (context) => {
  const options = await withNoPostgres(context);
  const larder = await startLarder(options);
  const site = await larder.site({}, () => "kept");
  const own = serverOf(larder);
  expect(own).toContain(join(larder.dataDir, "postgres/programs/"));

  larder.log = "";
  await larder.restart();
  expect(larder.log).not.toContain("unpacking");
  expect((await larder.api("GET", `/v1/routes/${site.id}`)).status).toBe(200);

  const dataDir = join(larder.dataDir, `it's "odd"; $very:so`);
  const odd = await startLarder({ ...options, dataDir, flags: ["--postgres", join(own, "bin")] });
  const temporary = serverOf(odd);
  expect(temporary).toContain("/larder-postgres-");
  await odd.stop();
  expect(existsSync(temporary)).toBe(false);
}, 300_000);

test("a database of another major version is left alone, and the message names the version to install", async () => {
  const larder = await startLarder({ ownPostgres: true });
  const site = await larder.site({}, () => "kept");
  const flags = ["--postgres", join(serverOf(larder), "bin")];
  await larder.stop();

  const file = join(larder.dataDir, "postgres/data/PG_VERSION");
  const major = readFileSync(file);
  writeFileSync(file, "99\n");
  await expect(larder.restart({ flags })).rejects.toThrow(/the database is of 99\. Install Postgres 99 /);
  await expect(larder.restart({ flags: [] })).rejects.toThrow(/Postgres 99, which wrote the database,/);
  writeFileSync(file, major);
  await larder.restart();
  expect((await larder.api("GET", `/v1/routes/${site.id}`)).status).toBe(200);
});

test("a --postgres that holds none, or that would go unused, is refused", async () => {
  const flags = ["--postgres", temporaryFolder()];
  await expect(startLarder({ flags })).rejects.toThrow("it has no postgres. Install Postgres 13 or later");
  await expect(startLarder({ flags, env: { LARDER_DATABASE_URL: "postgresql://db.example.com" } })).rejects.toThrow(
    "cannot be used with",
  );
});
