// The public HTTP caching suite, against `larder start --origin` with default settings.
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import groups from "http-cache-tests/tests/index.mjs";
import surrogateControl from "http-cache-tests/tests/surrogate-control.mjs";
import { expect, onTestFinished, test } from "vitest";
import { freePort, startLarder, temporaryFolder } from "../harness/index.js";
import { knownFailures } from "./known-failures.js";

const suite = fileURLToPath(new URL("../../node_modules/http-cache-tests", import.meta.url));
const cases = [...groups, surrogateControl].flatMap((group) => group.tests).filter((one) => !one.browser_only);

async function startSuiteServer() {
  const port = await freePort();
  const pidfile = join(temporaryFolder(), "pid");
  const env = { npm_config_protocol: "http", npm_config_port: String(port), npm_config_pidfile: pidfile };
  const loopback = new URL("loopback.mjs", import.meta.url).href;
  const server = spawn(process.execPath, ["--import", loopback, "server/server.mjs"], { cwd: suite, env });
  onTestFinished(() => void server.kill());
  const [greeting] = await once(server.stdout, "data");
  expect(String(greeting)).toContain("//127.0.0.1:");
  return `http://127.0.0.1:${port}`;
}

async function checkSuite(flags: string[]) {
  const larder = await startLarder({ flags: ["--origin", await startSuiteServer(), ...flags] });
  // What the suite's server does wrong on purpose.
  larder.expectLog(
    /upstream prematurely closed|no live upstreams|unknown "Transfer-Encoding"|more data than specified|duplicate header line/,
  );
  const env = { npm_config_base: `http://127.0.0.1:${larder.port}`, npm_package_config_id: "" };
  const { stdout } = await promisify(execFile)(process.execPath, ["--no-warnings", "cli.mjs"], { cwd: suite, env });
  const results = JSON.parse(stdout);

  const passes = (id: string): boolean =>
    results[id] === true && (cases.find((one) => one.id === id)?.depends_on ?? []).every(passes);
  const ofKind = (kind: string) => cases.filter((one) => (one.kind ?? "required") === kind).map((one) => one.id);
  const [required, optimal] = [ofKind("required"), ofKind("optimal")];
  // A limit of nginx from 1.23 on: it refuses a response in an unknown transfer coding.
  const refused = larder.log.includes('unknown "Transfer-Encoding"') ? "headers-store-Transfer-Encoding" : undefined;
  const failed = [...required, ...optimal].filter((id) => !passes(id) && id !== refused);

  const unexpected = failed.filter((id) => !knownFailures.has(id)).map((id) => `${id}: ${results[id]}`);
  expect(unexpected, `failing with [${flags}], but not listed`).toEqual([]);
  expect(
    [...knownFailures.keys()].filter((id) => !failed.includes(id)),
    "listed, but passing",
  ).toEqual([]);
  expect([required.length, optimal.length]).toEqual([165, 95]);
  expect(required.filter(passes).length).toBeGreaterThanOrEqual(150);
  expect(optimal.filter(passes).length).toBeGreaterThanOrEqual(84);
}

test("http-cache-tests passes but for the known failures, with and without the memory tier", async () => {
  // At once, since the suite spends its time in pauses.
  await Promise.all([checkSuite([]), checkSuite(["--memory-size", "0"])]);
}, 240_000);
