// Runs the commands of docs/production.md, with the test in the place of systemd.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, statSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { environmentOf, provideForCheckout } from "../../control-plane/cli/postgres/locate.js";
import { repository } from "../harness/command.js";
import { debianPackage, type Larder, startLarder, temporaryFolder } from "../harness/index.js";
import { need } from "../harness/need.js";

const manual = readFileSync(join(repository, "docs/production.md"), "utf8");
const scripts = [...manual.matchAll(/```sh\nsystemctl stop larder\n([^]*?)systemctl start larder\n```/g)];
const [backUp = "", restore = ""] = scripts.map(([, script]) => script);

const [dump = "", load = ""] = [...manual.matchAll(/```sh\n([^`]*postgres\/socket[^`]*)```/g)].map(
  ([, script]) => script,
);

function follow(script: string, dataDir: string, backups: string, env = process.env): void {
  const local = script.replaceAll("/var/lib/larder", '"$1"').replaceAll("/var/backups", '"$2"');
  expect(local).not.toMatch(/ \/\w/);
  execFileSync("sh", ["-ec", local, "sh", dataDir, backups], { env });
}

const routeIds = async (larder: Larder) =>
  (await larder.api("GET", "/v1/routes")).body.items.map(({ id }: { id: string }) => id);

test("a backup of the embedded database restores in place and elsewhere, and undoes no purge", async () => {
  const backups = temporaryFolder();
  const env = { LARDER_TOKEN: "the-admin-token" };
  const larder = await startLarder({ ownPostgres: true, env });
  const users = [{ name: "ann", password: "correct horse" }];
  const site = await larder.site(
    { cache: { ttl: "1h" }, auth: { basic: { users } } },
    ({ number }) => `copy ${number}`,
  );
  const asAnn = { Host: site.host, Authorization: `Basic ${btoa("ann:correct horse")}` };
  const { token } = (await larder.api("POST", "/v1/tokens", { name: "cms", scopes: ["read"] })).body;
  await site.get("/", asAnn);

  await larder.stop();
  follow(backUp, larder.dataDir, backups);
  await larder.start();
  expect(statSync(join(backups, "larder.tar.gz")).mode & 0o777).toBe(0o600);
  expect(await site.get("/", asAnn)).toMatchObject({ cache: "HIT", text: "copy 1" });
  await larder.purge({ urls: [site.url("/")] });
  await larder.site({}, () => "added after the backup");

  await larder.stop();
  follow(restore, larder.dataDir, backups);
  await larder.start();
  expect(await routeIds(larder)).toEqual([site.id]);
  expect((await site.get("/", asAnn)).text).toBe("copy 2");

  const dataDir = join(temporaryFolder(), "new");
  follow(restore, dataDir, backups);
  const other = await startLarder({ dataDir, env });
  expect((await other.request("/", { headers: asAnn })).text).toBe("copy 3");
  expect((await other.api("GET", "/v1/routes", undefined, { Authorization: `Bearer ${token}` })).status).toBe(200);
});

async function environmentWithClients(): Promise<NodeJS.ProcessEnv> {
  const { bin, major } = await provideForCheckout(console.log);
  const tree = existsSync(join(bin, "pg_dump")) ? undefined : await debianPackage(`postgresql-client-${major}`);
  const clients = tree === undefined ? bin : `${tree}/usr/lib/postgresql/${major}/bin`;
  return { ...(await environmentOf(tree)), PATH: `${clients}:${process.env.PATH}` };
}

test("a dump of the running embedded database restores into a running Larder, and undoes no purge", async (context) => {
  const env = await need(context, "pg_dump", environmentWithClients);
  const backups = temporaryFolder();
  const larder = await startLarder({ ownPostgres: true });
  const site = await larder.site({ cache: { ttl: "1h" } }, ({ number }) => `copy ${number}`);
  await site.get("/");
  follow(dump, larder.dataDir, backups, env);
  await larder.purge({ urls: [site.url("/")] });
  await larder.site({}, () => "added after the backup");

  follow(load.replace("systemctl restart larder", ""), larder.dataDir, backups, env);
  await larder.restart();
  expect(await routeIds(larder)).toEqual([site.id]);
  expect((await site.get("/")).text).toBe("copy 2");
});
