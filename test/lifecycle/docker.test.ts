// No Docker engine is needed: the files are checked, and each service's command runs as a plain process.

import { execFileSync, spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test, type TestContext } from "vitest";
import { parse } from "yaml";
import { libraryFolders } from "../../nginx/debian.js";
import { repository } from "../harness/command.js";
import { debianPackage, startLarder } from "../harness/index.js";
import { startExternalPostgres } from "./external-postgres.js";

const dockerfile = readFileSync(join(repository, "docker/Dockerfile"), "utf8").replaceAll("\\\n", "");
const instructions = (name: string) =>
  [...dockerfile.matchAll(new RegExp(`^${name} (.*)`, "gm"))].map(([, rest = ""]) => rest);

/** The compose file as Debian's docker-compose resolves it, for a user who has set no variable. */
async function composeServices({ skip }: TestContext) {
  const root = await debianPackage("docker-compose").catch((error: Error) => {
    if (process.env.CI === "true") throw error;
    return skip(`docker-compose cannot be had: ${error.message}`);
  });
  const python = [join(root, "usr/bin/python3"), "/usr/bin/python3"].find(existsSync) ?? "python3";
  const env = {
    PYTHONPATH: join(root, "usr/lib/python3/dist-packages"),
    PYTHONDONTWRITEBYTECODE: "1",
    LD_LIBRARY_PATH: (await libraryFolders(root)).join(":"),
  };
  const args = [join(root, "usr/bin/docker-compose"), "-f", join(repository, "docker/docker-compose.yml"), "config"];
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
}, 180_000);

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
}, 180_000);
