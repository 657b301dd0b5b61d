import { spawn } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { until, useLarder } from "../harness/index.js";
import { inspect, killIfAlive, survivors } from "../harness/processes.js";

const larder = useLarder();

const processesOf = (title: RegExp) => larder.processes().filter((info) => title.test(info.title));
const isReady = async () => (await larder.api("GET", "/readyz")).status === 200;

test("a killed nginx master is replaced, and its orphaned workers are ended", async () => {
  const site = await larder.site({}, () => "page");
  const before = processesOf(/^nginx: /);

  process.kill(processesOf(/^nginx: master/)[0]!.pid, "SIGKILL");

  await until(() => survivors(before).length === 0);
  await until(isReady);
  expect((await site.get("/")).text).toBe("page");
  await expect.poll(() => larder.log).toContain("nginx ended (SIGKILL); starting it again");
});

test("a killed Postgres is replaced, with what was committed, and nginx is left alone", async () => {
  const site = await larder.site({}, () => "page");
  const [before, workers] = [processesOf(/postgres/), larder.workerPids()];

  process.kill(processesOf(/bin\/postgres /)[0]!.pid, "SIGKILL");

  expect((await site.get("/")).text).toBe("page");
  await until(() => survivors(before).length === 0);
  await until(isReady);
  expect((await larder.api("GET", `/v1/routes/${site.id}`)).status).toBe(200);
  expect(larder.workerPids()).toEqual(workers);
});

test("nginx's complaints are passed on without the query strings that they quote", async () => {
  larder.expectLog(/Connection refused/);
  const site = await larder.site({ cache: false }, () => "page");
  await site.origin.close();

  await site.get("/file?signature=s3cret", { Referer: "http://other.test/?session=s3cret" });

  await until(() => larder.log.includes('request: "GET /file HTTP/1.1"'));
  expect(larder.log).not.toContain("s3cret");
});

test("nginx outlives a kill -9 of Node, however much it logs, until the next start replaces it", async () => {
  const site = await larder.site({}, () => "page");
  const broken = await larder.site({ cache: false }, () => "page");
  await broken.origin.close();
  const leftovers = larder.processes();
  onTestFinished(() => survivors(leftovers).forEach(({ pid }) => killIfAlive(pid)));

  await larder.stop("SIGKILL");
  // Each logs about 2 KiB: in all, more than a pipe that nobody reads could hold.
  for (let count = 0; count < 200; count++) expect((await broken.get(`/${"x".repeat(2000)}`)).status).toBe(502);
  expect((await site.get("/")).text).toBe("page");

  await larder.restart();
  expect(survivors(leftovers)).toEqual([]);
  expect((await site.get("/")).text).toBe("page");
});

test("a stranger that has the pid of a dead nginx or Postgres is left alone", async () => {
  const stranger = spawn("sleep", ["600"], { detached: true, stdio: "ignore" });
  onTestFinished(() => void stranger.kill());
  await larder.kill();
  for (const file of ["node/nginx.lock", "postgres/postgres.lock"]) {
    writeFileSync(join(larder.dataDir, file), `${stranger.pid}\n`);
  }
  for (const file of ["postgres/data/postmaster.pid", "postgres/socket/.s.PGSQL.5432.lock"]) {
    const path = join(larder.dataDir, file);
    writeFileSync(path, readFileSync(path, "utf8").replace(/^\d+/, String(stranger.pid)));
  }

  await larder.restart();

  expect(inspect(stranger.pid!)?.title).toBe("sleep 600");
});
