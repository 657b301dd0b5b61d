// `npm run fixtures`: writes the set of this version. Those of earlier versions stay, and every later one must open them.
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { repository } from "../harness/command.js";
import { type Larder, startLarder, until } from "../harness/index.js";
import { killIfAlive, survivors } from "../harness/processes.js";
import { newDatabase } from "../harness/run.js";
import { defaultZone, nginxMaster } from "../storage/node.js";
import { dump } from "./dump.js";
import {
  answerAt,
  fixtures,
  type Manifest,
  newDataFolder,
  originUrl,
  serveOrigin,
  visit,
  type Visit,
} from "./fixture.js";

const { version } = JSON.parse(readFileSync(join(repository, "package.json"), "utf8"));
const shop = { Host: "shop.example.com" };
const member = (name: string) => ({
  Host: "members.example.com",
  Authorization: `Basic ${btoa(`${name}:password of ${name}`)}`,
});

async function write(larder: Larder, method: string, path: string, body?: object) {
  const { status, body: answer } = await larder.api(method, path, body);
  expect(status, JSON.stringify(answer)).toBeLessThan(300);
  return answer;
}

async function writeRules(larder: Larder, certificate: object): Promise<void> {
  const users = ["ann", "bob"].map((name) => ({ name, password: `password of ${name}` }));
  await write(larder, "PUT", "/v1/config", {
    upstreams: [{ id: "app", servers: [{ url: originUrl, weight: 2 }] }],
    routes: [
      {
        id: "shop",
        match: { hosts: [shop.Host] },
        upstream: "app",
        cache: { ttl: "1y", key: { query: { sort: true } } },
      },
      {
        id: "members",
        match: { hosts: ["members.example.com"] },
        upstream: originUrl,
        auth: { basic: { users }, forward: ["Remote-User"] },
        cache: { ttl: "1y" },
      },
      { id: "npm", match: { hosts: ["npm.example.com"] }, upstream: "app", preset: "npm" },
      { id: "retired", match: { hosts: ["old.example.com"] }, upstream: "app" },
    ],
    certificates: [{ id: "shop", ...certificate }],
  });
  await write(larder, "DELETE", "/v1/routes/retired");
}

async function store(larder: Larder, visits: Omit<Visit, "text">[]): Promise<Visit[]> {
  const stored: Visit[] = [];
  for (const one of visits) {
    const { text } = await visit(larder, one);
    expect(await visit(larder, one)).toMatchObject({ status: 200, cache: "HIT", text });
    stored.push({ ...one, text });
  }
  return stored;
}

/** Ends the control plane first, so that the purge stays in the outbox. nginx then stops cleanly, and saves its index. */
async function purgeAloneAndStop(larder: Larder, path: string): Promise<void> {
  const [processes, master] = [larder.processes(), nginxMaster(larder)];
  onTestFinished(() => survivors(processes).forEach(({ pid }) => killIfAlive(pid)));
  await larder.stop("SIGKILL");
  const headers = { ...shop, Authorization: `Bearer ${larder.token}` };
  expect((await larder.request(path, { method: "PURGE", headers })).status).toBe(200);
  process.kill(master, "SIGQUIT");
  await until(() => survivors(processes).length === 0);
}

async function dumpDatabase(connectionString: string): Promise<string> {
  const client = new pg.Client({ connectionString });
  await client.connect();
  // It names this process. Every start registers it anew.
  await client.query("DELETE FROM nodes WHERE attached");
  return dump(client).finally(() => client.end());
}

test(`the fixtures of ${version} are written`, async () => {
  const databaseUrl = (await newDatabase())!;
  const { flags } = await serveOrigin("stored");
  const larder = await startLarder({ dataDir: newDataFolder(), flags, env: { LARDER_DATABASE_URL: databaseUrl } });
  // The sweep of the start is the only one, so purged files stay.
  await until(() => existsSync(join(defaultZone(larder), "swept")));
  const { pem } = issue([shop.Host], { expires: new Date("2049-12-31") });
  await writeRules(larder, pem);
  const { token } = await write(larder, "POST", "/v1/tokens", { name: "cms", scopes: ["purge"] });

  const kept = await store(larder, [
    { path: "/products?b=2&a=1", headers: shop },
    { path: "/greeting/-/greeting-1.0.0.tgz", headers: { Host: "npm.example.com" } },
    ...["en", "de"].map((language) => ({ path: "/greeting", headers: { ...shop, "Accept-Language": language } })),
    ...["ann", "bob"].map((name) => ({ path: "/account", headers: member(name) })),
  ]);
  const purged = await store(
    larder,
    ["/by-url", "/by-tag", "/by/prefix", "/at-node"].map((path) => ({ path, headers: shop })),
  );
  await larder.purge({ urls: [`http://${shop.Host}/by-url`] });
  await larder.purge({ tags: ["page-by-tag"], prefixes: [`http://${shop.Host}/by/`] });

  const manifest: Manifest = {
    writtenAt: Math.round(Date.now() / 1000),
    answers: {},
    namedToken: token,
    certificate: pem.certificate,
    kept,
    purged,
    inOutbox: `http://${shop.Host}/at-node`,
  };
  for (const path of ["config", "revisions", "revisions/2", "purges?after=3", "tokens"].map((name) => `/v1/${name}`)) {
    manifest.answers[path] = await answerAt(larder, path);
  }
  await purgeAloneAndStop(larder, "/at-node");

  const folder = join(fixtures, version);
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  writeFileSync(join(folder, "database.sql"), await dumpDatabase(databaseUrl));
  writeFileSync(join(folder, "manifest.json"), `${JSON.stringify(manifest, undefined, 2)}\n`);
  for (const part of ["layout", "token", "node/state", "cache"]) {
    cpSync(join(larder.dataDir, part), join(folder, "data", part), { recursive: true });
  }

  const files = readdirSync(folder, { recursive: true, encoding: "utf8" }).map((name) => join(folder, name));
  const contents = files.filter((file) => statSync(file).isFile()).map((file) => readFileSync(file, "latin1"));
  for (const path of [repository, `${tmpdir()}/`, `${homedir()}/`, "/proc/"])
    expect(contents.join()).not.toContain(path);
});
