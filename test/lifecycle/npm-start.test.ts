import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { libraryFolders } from "../../nginx/debian.js";
import { spawnLarder } from "../harness/command.js";
import { debianPackage, freePort, temporaryFolder, until } from "../harness/index.js";
import { descendants, survivors } from "../harness/processes.js";
import { copyCheckout } from "./checkout.js";

async function npmStart(cwd: string, variables: Record<string, string>) {
  const env = {
    // Ahead of the old npm among the tests' packages.
    PATH: `${dirname(process.execPath)}:${process.env.PATH}`,
    NODE_ENV: "production",
    LARDER_LISTEN: `127.0.0.1:${await freePort()}`,
    LARDER_API: `127.0.0.1:${await freePort()}`,
    ...variables,
  };
  const npm = spawnLarder([], { program: ["npm", "start"], cwd, env });
  const closed = once(npm, "close");
  const stop = async () => {
    npm.kill("SIGTERM");
    await closed;
  };
  onTestFinished(stop);
  let output = "";
  for (const stream of [npm.stdout, npm.stderr]) stream.on("data", (chunk) => (output += chunk));
  await until(() => output.includes("is ready") || npm.exitCode !== null, 120_000);
  expect(output).toContain(`http://${env.LARDER_LISTEN}`);
  return { output, stop, processes: descendants(npm.pid!) };
}

/** A bare Debian has no curl. */
async function environmentWithCurl() {
  if (spawnSync("curl", ["--version"]).status === 0) return { PATH: process.env.PATH };
  const root = await debianPackage("curl");
  return { PATH: `${root}/usr/bin:${process.env.PATH}`, LD_LIBRARY_PATH: (await libraryFolders(root)).join(":") };
}

async function expectTourToWork(output: string, variables: Record<string, string>): Promise<void> {
  const env = { ...(await environmentWithCurl()), ...variables };
  const answers: string[] = [];
  for (const line of output.match(/^curl .*/gm) ?? []) {
    answers.push((await promisify(execFile)("sh", ["-c", line], { env })).stdout);
  }
  expect(answers).toEqual(
    [
      /X-Cache-Status: MISS/,
      /X-Cache-Status: HIT/,
      /"id":"larder-demo-live"/,
      /^HTTP\/1.1 200/,
      /"pending":\[\]/,
      /X-Cache-Status: MISS/,
      /News for guests/,
      /News for members/,
      /^HTTP\/1.1 401/,
      /The account of alice/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
}

test("npm start prints curl lines that work, stops on a signal to npm, and builds nothing twice", async () => {
  const checkout = copyCheckout();
  const data = { LARDER_DATA_DIR: join(temporaryFolder(), "Ann's data") };

  const first = await npmStart(checkout, data);
  await expectTourToWork(first.output, {});
  await first.stop();
  expect(survivors(first.processes)).toEqual([]);

  const token = { LARDER_TOKEN: "a-token-of-my-own-choosing" };
  const second = await npmStart(checkout, { ...data, ...token });
  await expectTourToWork(second.output, token);
  expect(second.output).not.toMatch(/installing|building|unpacking|my-own-choosing/);
});
