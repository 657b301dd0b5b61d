import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  startControl,
  startEdge,
  startLarder,
  freePort,
  temporaryFolder,
  until,
  type Larder,
} from "../harness/index.js";
import { issue } from "../harness/certificates.js";
import { mutant } from "../model/mutant.js";
import { ask } from "./cluster.js";

const nodes = async (control: Larder) => (await control.api("GET", "/v1/nodes")).body.items;

test("a node that is too old for a rule says so, keeps the rules it has, and is forgotten when long gone", async () => {
  const control = await startControl({ flags: ["--node-expiry", "3s"] });
  const program = mutant({ head: "knowsFeature(", prelude: 'if feature == "route.allow" then return false end' });
  const old = await startEdge(control, { name: "old", spawn: { program } });
  const site = await old.site({ cache: { ttl: "1h" } }, ({ number }) => `version ${number}`);
  await site.get("/");

  const routes = [
    { id: site.id, match: { hosts: [site.host] }, upstream: site.origin.url, cache: false },
    { id: "internal", upstream: site.origin.url, allow: ["192.0.2.0/24"] },
  ];
  expect((await control.api("PUT", "/v1/config", { routes })).headers["larder-pending"]).toBe("old");
  expect(await nodes(control)).toMatchObject([
    { synced: false, fault: expect.stringMatching(/too old .* route.allow/) },
  ]);
  expect([(await site.get("/")).cache, (await old.request("/")).reason]).toEqual(["HIT", "no-route"]);
  await control.purge({ all: true });
  expect((await site.get("/")).text).toBe("version 2");

  await old.stop();
  expect((await control.api("POST", "/v1/purges", { all: true })).body.pending).toEqual(["old"]);
  await until(async () => (await control.api("POST", "/v1/purges", { all: true })).status === 200);
  expect(await nodes(control)).toEqual([]);
});

test("pushes and calls between nodes run over TLS, and only to a certificate that the cluster's CA vouches for", async () => {
  const folder = temporaryFolder();
  const authority = issue([]);
  const { pem } = issue(["localhost"], { issuer: authority });
  const file = (name: string, text: string) => (writeFileSync(join(folder, name), text), join(folder, name));
  const trust = ["--cluster-ca", file("ca.pem", authority.pem.certificate)];
  const port = await freePort();
  const secure = ["--admin-cert", file("node.pem", pem.certificate), "--admin-key", file("node.key", pem.key)];
  const parent = await startLarder({
    flags: [
      ...trust,
      ...secure,
      "--name",
      "parent",
      "--admin-listen",
      `127.0.0.1:${port}`,
      "--advertise",
      `https://localhost:${port}`,
    ],
  });
  const child = await startEdge(parent, { flags: trust });
  const site = await parent.site(
    { topology: { parents: ["parent"] }, cache: { ttl: "1h" } },
    ({ number }) => `version ${number}`,
  );
  await site.get("/");
  expect((await ask(child, site, "/")).text).toBe("version 1");

  await parent.api("PUT", "/v1/nodes/misnamed", { adminUrl: `https://127.0.0.1:${port}` });
  expect((await nodes(parent)).find(({ name }: { name: string }) => name === "misnamed")).toMatchObject({
    reachable: false,
    member: false,
    fault: expect.stringContaining("certificate"),
  });
});
