import { appendFileSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { startControl, startEdge } from "../harness/index.js";

const answering = (id: string, body: string) => ({
  id,
  match: { path: `/${id}` },
  upstream: { respond: { status: 200, body } },
});

test("a change of one rule among many saves little, and a restart finds the last whole change or none", async () => {
  const control = await startControl();
  const edge = await startEdge(control);
  const saved = join(edge.dataDir, "node/state/rules");
  const routes = Array.from({ length: 1500 }, (_, number) => answering(`r${number}`, "first"));
  await control.api("PUT", "/v1/config", { routes });
  const whole = statSync(saved).size;
  await control.api("PUT", "/v1/routes/r7", answering("r7", "second"));
  expect(statSync(saved).size - whole).toBeLessThan(whole / 10);
  const read = () => Promise.all(["/r7", "/r1499", "/r7", "/r7"].map(async (path) => (await edge.request(path)).text));
  expect(await read()).toEqual(["second", "first", "second", "second"]);

  await control.stop();
  appendFileSync(saved, '123 manifest {"format":1,"cut by a cra');
  await edge.restart();
  expect(await read()).toEqual(["second", "first", "second", "second"]);

  writeFileSync(saved, readFileSync(saved, "latin1").replace('"second"', '"sec0nd"'), "latin1");
  await edge.restart();
  expect((await edge.request("/r7")).reason).toBe("no-rules");
});
