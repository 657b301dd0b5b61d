// Opens what earlier versions wrote. A set is never rewritten to make this pass: that would be an upgrade that fails.
import { X509Certificate } from "node:crypto";
import { once } from "node:events";
import { chmodSync, cpSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import pg from "pg";
import { describe, expect, onTestFinished, test, type TestContext } from "vitest";
import { nginxAtHand } from "../harness/debian.js";
import { Larder, type LarderOptions, startLarder, temporaryFolder, until } from "../harness/index.js";
import { newDatabase } from "../harness/run.js";
import { nginxWithClock } from "../storage/machine.js";
import { fileWith, rebuilt } from "../storage/node.js";
import { answerAt, fixtures, type Manifest, newDataFolder, serveOrigin, visit } from "./fixture.js";

describe.for(readdirSync(fixtures))("the fixtures of %s", (version) => {
  const read = (name: string) => readFileSync(join(fixtures, version, name), "utf8");
  const manifest: Manifest = JSON.parse(read("manifest.json"));

  /** nginx's clock is set to an hour after the writing, so no object has expired and no time has gone back. */
  async function prepare(context: TestContext) {
    const dataDir = newDataFolder();
    cpSync(join(fixtures, version, "data"), dataDir, { recursive: true });
    for (const { text } of manifest.purged) fileWith(join(dataDir, "cache/default"), text);
    const clockFolder = temporaryFolder();
    chmodSync(clockFolder, 0o755);
    const { wrapper, setClock } = await nginxWithClock(context, await nginxAtHand(), clockFolder);
    setClock(Math.round(manifest.writtenAt + 3600 - Date.now() / 1000));
    const { flags, requests } = await serveOrigin("fetched again");
    const options = { dataDir, tls: true, flags: [...flags, "--nginx", wrapper] } satisfies LarderOptions;
    return { options, requests };
  }

  async function expectWholeCache(node: Larder, requests: string[]): Promise<void> {
    for (const one of manifest.kept) expect(await visit(node, one)).toMatchObject({ cache: "HIT", text: one.text });
    for (const one of manifest.purged) expect((await visit(node, one)).text).toBe(`fetched again ${one.path}`);
    expect(requests).toEqual(manifest.purged.map(({ path }) => path));
    expect((await node.request("/account", { headers: { Host: "members.example.com" } })).status).toBe(401);

    const socket = connect({
      host: "127.0.0.1",
      port: node.tlsPort,
      servername: "shop.example.com",
      rejectUnauthorized: false,
    });
    await once(socket, "secureConnect");
    expect(socket.getPeerCertificate().fingerprint256).toBe(new X509Certificate(manifest.certificate).fingerprint256);
    socket.destroy();
  }

  test("open together, with every rule, revision, token, purge and object", async (context) => {
    const connectionString = (await newDatabase())!;
    const client = new pg.Client({ connectionString });
    await client.connect();
    await client.query(read("database.sql")).finally(() => client.end());
    const { options, requests } = await prepare(context);
    const larder = await startLarder({ ...options, env: { LARDER_DATABASE_URL: connectionString } });

    for (const [path, answer] of Object.entries(manifest.answers)) {
      expect(await answerAt(larder, path)).toMatchObject(answer as object);
    }
    const asCms = { Authorization: `Bearer ${manifest.namedToken}` };
    expect((await larder.api("GET", "/v1/whoami", undefined, asCms)).body).toMatchObject({ name: "cms" });
    const logged = await until(async () => (await larder.api("GET", "/v1/purges")).body.items.at(-3));
    expect(logged).toMatchObject({ author: "admin", urls: [manifest.inOutbox] });

    await until(async () => !(await larder.api("GET", "/v1/nodes")).body.items[0].rebuilding);
    await expectWholeCache(larder, requests);
    expect((await larder.api("POST", "/v1/revisions/1/restore")).body.changes).toMatchObject([{ id: "retired" }]);
  });

  test("serve with no control plane, and as after a crash, with no index", async (context) => {
    const { options, requests } = await prepare(context);
    rmSync(join(options.dataDir, "node/state/index"));
    const env = { LARDER_TOKEN: read("data/token").trim() };
    const edge = new Larder("edge", { ...options, env, flags: [...options.flags, "--name", "local"] });
    onTestFinished(() => edge.dispose());
    await edge.start();
    await rebuilt(edge);
    await expectWholeCache(edge, requests);
    const purge = {
      method: "PURGE",
      headers: { Host: "shop.example.com", Authorization: `Bearer ${manifest.namedToken}` },
    };
    expect((await edge.request("/", purge)).status).toBe(200);
  });
});
