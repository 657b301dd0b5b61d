import { randomInt } from "node:crypto";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { onTestFinished } from "vitest";
import { assertFree } from "../../nginx/address.js";

/** Claims a number against every other test process for as long as this one lives, by a socket with no file. */
async function reserve(port: number): Promise<void> {
  await once(createServer().unref().listen(`\0larder-test-port-${port}`), "listening");
}

/** From below the kernel's ephemeral range, so that no outgoing connection takes it while its server restarts. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = randomInt(10_000, 32_000);
    const isFree = await reserve(port)
      .then(() => assertFree({ host: "127.0.0.1", port }, ""))
      .then(
        () => true,
        () => false,
      );
    if (isFree) return port;
  }
}

export const makeFolder = () => mkdtempSync(join(tmpdir(), "larder-test-"));
export const removeFolder = (folder: string) => rmSync(folder, { recursive: true, force: true, maxRetries: 3 });

/** A new 0700 folder. It is removed when the test ends, after whatever the test started later has stopped. */
export function temporaryFolder(): string {
  const folder = makeFolder();
  onTestFinished(() => removeFolder(folder));
  return folder;
}
