// No Docker engine is needed: the files are checked, and each service's command runs as a plain process.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, type TestContext } from "vitest";
import { parse } from "yaml";
import { libraryFolders } from "../../nginx/debian.js";
import { repository } from "../harness/command.js";
import { debianPackage, freePort, startControl, startEdge, startLarder } from "../harness/index.js";
import { need } from "../harness/need.js";
import { startExternalPostgres } from "./external-postgres.js";

const dockerfile = readFileSync(join(repository, "docker/Dockerfile"), "utf8").replaceAll("\\\n", "");
const instructions = (name: string) =>
  [...dockerfile.matchAll(new RegExp(`^${name} (.*)`, "gm"))].map(([, rest = ""]) => rest);

/** The compose file as Debian's docker-compose resolves it, for a user who has set only `variables`. */
async function composeServices(context: TestContext, file = "docker-compose.yml", variables = {}) {
  const root = await need(context, "docker-compose", () => debianPackage("docker-compose"));
  const python = [join(root, "usr/bin/python3"), "/usr/bin/python3"].find(existsSync) ?? "python3";
  const env = {
    ...variables,
    PYTHONPATH: join(root, "usr/lib/python3/dist-packages"),
    PYTHONDONTWRITEBYTECODE: "1",
    LD_LIBRARY_PATH: (await libraryFolders(root)).join(":"),
  };
  const args = [join(root, "usr/bin/docker-compose"), "-f", join(repository, "docker", file), "config"];
  return parse(execFileSync(python, args, { env, encoding: "utf8" })).services;
}

test("the image is OpenResty's, drops root, stops with SIGTERM and copies only what exists", () => {
  expect(instructions("FROM").at(-1)).toMatch(/^openresty\/openresty:\d/);
  expect(instructions("USER")).toEqual(["larder"]);
  expect(instructions("STOPSIGNAL")).toEqual(["SIGTERM"]);
  const sources = instructions("COPY")
    .map((line) => line.replace("--from=build /opt/larder/", ""))
    .filter((line) => !line.startsWith("--from"))
    .flatMap((line) => line.split(" ").slice(0, -1));
  expect(sources).toContain("nginx/templates");
  expect(sources.filter((source) => !existsSync(join(repository, source)))).toEqual([]);
});

test("the compose file keeps data in volumes, publishes on loopback only and sets no token", async (context) => {
  const { postgres, larder } = await composeServices(context);
  expect(larder.ports).toEqual(["127.0.0.1:8080:8080/tcp", "127.0.0.1:7070:7070/tcp"]);
  expect(postgres.ports).toBeUndefined();
  expect(larder.environment.LARDER_TOKEN).toBe("");
  expect([...postgres.volumes, ...larder.volumes]).toEqual([
    "postgres:/var/lib/postgresql:rw",
    `larder:${instructions("VOLUME")[0]}:rw`,
  ]);
});

test("the services' own commands and environments serve the demo and pass the health check", async (context) => {
  const services = await composeServices(context);
  const { POSTGRES_USER: user, POSTGRES_PASSWORD: password, POSTGRES_DB: database } = services.postgres.environment;
  const postgres = await startExternalPostgres({ user, password, database, command: services.postgres.command });

  // Only places change: the harness's flags override the image's addresses and data folder.
  const env = {
    ...Object.fromEntries(instructions("ENV").map((pair) => pair.split("="))),
    ...services.larder.environment,
  };
  env.LARDER_DATABASE_URL = env.LARDER_DATABASE_URL.replace("@postgres:5432/", `@127.0.0.1:${postgres.port}/`);
  const [command, ...flags] = services.larder.command;
  expect([instructions("ENTRYPOINT"), command]).toEqual([['["larder"]'], "start"]);
  const larder = await startLarder({ flags, env });

  expect((await larder.request("/demo/hello")).cache).toBe("MISS");
  expect((await larder.request("/demo/hello")).cache).toBe("HIT");
  expect((await larder.api("GET", "/v1/routes")).status).toBe(200);
  expect(existsSync(join(larder.dataDir, "postgres"))).toBe(false);

  const [, ...healthCheck] = JSON.parse(instructions("HEALTHCHECK")[0]!.replace(/^.*? CMD /, ""));
  const health = () => spawnSync(process.execPath, healthCheck, { env: { LARDER_API: `0.0.0.0:${larder.apiPort}` } });
  expect(health().status).toBe(0);
  await postgres.stop();
  expect(health().status).toBe(1);
});

test("the cluster's services form a cluster that one purge empties, and its edges hold no admin token", async (context) => {
  const tokens = { LARDER_TOKEN: "admin", LARDER_NODE_TOKEN: "nodes" };
  const { postgres, control: own, ...others } = await composeServices(context, "docker-compose.cluster.yml", tokens);
  const { POSTGRES_USER: user, POSTGRES_PASSWORD: password, POSTGRES_DB: database } = postgres.environment;
  const { port } = await startExternalPostgres({ user, password, database, command: postgres.command });
  const env = { ...own.environment };
  env.LARDER_DATABASE_URL = env.LARDER_DATABASE_URL.replace("@postgres:5432/", `@127.0.0.1:${port}/`);
  expect([own.command, own.ports]).toEqual([["control"], ["127.0.0.1:7070:7070/tcp"]]);
  const control = await startControl({ env });

  const names = ["edge-1", "edge-2", "edge-3"];
  expect(Object.keys(others)).toEqual(names);
  const edges = await Promise.all(
    names.map(async (name, place) => {
      const { command, environment, ports, volumes } = others[name];
      expect([ports, volumes]).toEqual([[`127.0.0.1:808${place + 1}:8080/tcp`], [`${name}:/var/lib/larder:rw`]]);
      expect(environment).toEqual({
        LARDER_CONTROL: "http://control:7070",
        LARDER_ADMIN_LISTEN: "0.0.0.0:7071",
        LARDER_NODE_TOKEN: "nodes",
      });
      const address = `127.0.0.1:${await freePort()}`;
      const flags = command.slice(1).map((flag: string) => flag.replace(`${name}:7071`, address));
      return startEdge(control, {
        name,
        flags: [...flags, "--admin-listen", address],
        env: { ...environment, LARDER_TOKEN: "" },
      });
    }),
  );
  const site = await control.site({ cache: { ttl: "1h" } }, () => "page");
  const statuses = () =>
    Promise.all(edges.map(async (edge) => (await edge.request("/", { headers: { Host: site.host } })).cache));
  await statuses();
  expect(await statuses()).toEqual(["HIT", "HIT", "HIT"]);
  expect((await control.purge({ hosts: [site.host] })).body.confirmed).toEqual(names);
  expect(await statuses()).toEqual(["MISS", "MISS", "MISS"]);
});
