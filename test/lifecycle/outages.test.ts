import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startControl, startEdge, startLarder, until } from "../harness/index.js";
import { startExternalPostgres } from "./external-postgres.js";

const cached = { cache: { ttl: "1h" } };

test("traffic goes on when the control plane stops, then Postgres, and the node restarts without either", async () => {
  const postgres = await startExternalPostgres();
  const control = await startControl({ flags: ["--database-url", postgres.url] });
  const edge = await startEdge(control);
  const site = await edge.site(cached, ({ url }) => url);
  await site.get("/warm");

  await control.stop();
  expect(await site.get("/warm")).toMatchObject({ cache: "HIT", text: "/warm" });
  await postgres.stop();
  expect(await site.get("/cold")).toMatchObject({ cache: "MISS", text: "/cold" });

  await edge.restart();
  expect(await site.get("/warm")).toMatchObject({ cache: "HIT", text: "/warm" });
  await until(() => edge.log.includes("cannot register with the control plane"));

  await postgres.start();
  await control.restart();
  expect((await control.purge({ urls: [site.url("/warm")] })).body.confirmed).toHaveLength(1);
  expect((await site.get("/warm")).cache).toBe("MISS");
  expect((await site.get("/cold")).cache).toBe("HIT");
});

test("with --database-url no Postgres is started, and an outage of the server stops writes but not traffic", async () => {
  const postgres = await startExternalPostgres();
  const larder = await startLarder({ env: { LARDER_DATABASE_URL: postgres.url } });
  const site = await larder.site(cached, () => "page");
  await site.get("/");
  expect(existsSync(join(larder.dataDir, "postgres"))).toBe(false);

  await postgres.stop();
  expect((await site.get("/")).cache).toBe("HIT");
  expect((await larder.api("POST", "/v1/purges", { all: true })).status).toBe(503);

  await postgres.start();
  await until(async () => (await larder.api("GET", "/readyz")).status === 200);
  await larder.purge({ all: true });
  expect((await site.get("/")).cache).toBe("MISS");
  expect(larder.log).not.toContain("s3cret");
});

test("rules, the token and confirmed purges hold after kill -9 of everything", async () => {
  const larder = await startLarder();
  const { token } = larder;
  let version = 1;
  const site = await larder.site(cached, () => `version ${version}`);
  await site.get("/purged");
  await site.get("/kept");
  version = 2;
  await larder.purge({ urls: [site.url("/purged")] });

  await larder.kill();
  await larder.restart();

  expect(larder.token).toBe(token);
  expect((await larder.api("GET", `/v1/routes/${site.id}`)).body.upstream).toBe(site.origin.url);
  await until(async () => !(await larder.api("GET", "/v1/nodes")).body.items[0].rebuilding);
  expect((await site.get("/purged")).text).toBe("version 2");
  expect(await site.get("/kept")).toMatchObject({ cache: "HIT", text: "version 1" });
});
