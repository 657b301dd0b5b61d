import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { spawnLarder } from "../harness/command.js";
import { freePort, gate, serve, temporaryFolder, until, useLarder } from "../harness/index.js";
import { descendants, survivors } from "../harness/processes.js";

const larder = useLarder({ spawn: { detached: true } });

test.each([
  { signal: "SIGTERM", target: "Larder", sign: 1 },
  { signal: "SIGINT", target: "its process group", sign: -1 },
  { signal: "SIGTERM", target: "its process group", sign: -1 },
])("$signal to $target finishes the requests under way and leaves no process", async ({ signal, sign }) => {
  if (!larder.isRunning) await larder.restart();
  const slow = gate();
  const site = await larder.site({ cache: { ttl: "1h" } }, () => slow.wait().then(() => "the whole page"));
  const processes = larder.processes();
  const underWay = site.get("/");
  await slow.reached();

  process.kill(sign * larder.pid, signal);
  await until(() => larder.processes().some(({ title }) => title.includes("is shutting down")));
  process.kill(sign * larder.pid, signal);
  slow.open();

  expect(await underWay).toMatchObject({ status: 200, text: "the whole page" });
  expect(await larder.exited()).toBe(0);
  expect(survivors(processes)).toEqual([]);
});

test("a request that has yet to fetch when the stop begins is finished, and new ones are refused", async () => {
  if (!larder.isRunning) await larder.restart();
  const slow = gate();
  const service = await serve(() => slow.wait().then(() => ""));
  const site = await larder.site({ cache: { ttl: "1h" }, auth: { url: service.url } }, () => "the whole page");
  const underWay = site.get("/", { Cookie: "sid=ann" });
  await slow.reached();

  const stopped = larder.stop();
  await until(() =>
    larder.raw("GET / HTTP/1.0\r\n\r\n").then(
      () => false,
      ({ code }) => code === "ECONNREFUSED",
    ),
  );
  slow.open();

  expect(await underWay).toMatchObject({ status: 200, cache: "MISS", text: "the whole page" });
  expect(await stopped).toBe(0);
  await larder.start();
  expect(await site.get("/", { Cookie: "sid=ann" })).toMatchObject({ cache: "HIT" });
});

test("a signal during start-up stops what has started", async () => {
  const dataDir = temporaryFolder();
  const addresses = ["--listen", `127.0.0.1:${await freePort()}`, "--api", `127.0.0.1:${await freePort()}`];
  const child = spawnLarder(["start", "--data-dir", dataDir, ...addresses]);
  const closed = once(child, "close");
  onTestFinished(() => void child.kill());
  await until(() => existsSync(join(dataDir, "postgres/data/postmaster.pid")));
  const started = descendants(child.pid!);

  child.kill("SIGINT");

  expect(await closed).toEqual([0, null]);
  expect(started).not.toEqual([]);
  expect(survivors(started)).toEqual([]);
});
