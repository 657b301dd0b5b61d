// A large object, whole and in slices: how soon its first bytes come, and what passing it does to the workers' memory.
// LARGE_MIB sets its size.
import { readFileSync } from "node:fs";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { expect, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { openSecure } from "../harness/http2.js";
import { type Handler, type Incoming, type Larder, startLarder } from "../harness/index.js";
import { printTable } from "./tools/figures.js";

const mebibyte = 1024 * 1024;
const length = Number(process.env.LARGE_MIB ?? 2048) * mebibyte;
const block = Buffer.alloc(mebibyte, "larder");

function largeOrigin(onSent: (bytes: number) => void): Handler {
  function* blocks(count: number) {
    for (let left = count; left > 0; left -= block.length) {
      onSent(Math.min(left, block.length));
      yield block.subarray(0, left);
    }
  }
  return async ({ headers }, response) => {
    const range = /(\d+)-(\d+)/.exec(headers.range ?? "");
    const [from, to] = range ? [Number(range[1]), Math.min(Number(range[2]) + 1, length)] : [0, length];
    if (range) response.setHeader("content-range", `bytes ${from}-${to - 1}/${length}`);
    response.writeHead(range ? 206 : 200, { etag: '"large"', "content-length": to - from });
    await pipeline(Readable.from(blocks(to - from), { objectMode: false }), response);
  };
}

/** In MiB: what the largest worker has for itself, apart from shared dicts and mapped files. */
function workerMemory(pids: number[]): number {
  const own = (pid: number) => Number(/RssAnon:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))?.[1]);
  return Math.max(...pids.map(own)) / 1024;
}

async function download(larder: Larder, open: () => Promise<Incoming>, sent: () => number) {
  const pids = larder.workerPids();
  const before = workerMemory(pids);
  let [peak, received, firstByte, sentByThen] = [before, 0, 0, 0];
  const sampler = setInterval(() => (peak = Math.max(peak, workerMemory(pids))), 20);
  const began = performance.now();
  const { body, headers } = await open();
  for await (const bytes of body) {
    if (received === 0) [firstByte, sentByThen] = [performance.now() - began, sent()];
    received += bytes.length;
  }
  const speed = length / mebibyte / ((performance.now() - began) / 1000);
  clearInterval(sampler);
  expect(received).toBe(length);
  const figures = [firstByte, sentByThen / mebibyte, speed, before, peak].map((figure) => figure.toFixed(1));
  return [String(headers["x-cache-status"]), ...figures];
}

test("a large object", async () => {
  const rows = [
    [
      "Stored",
      "Over",
      "Cache",
      "First byte, ms",
      "Fetched by then, MiB",
      "MiB/s",
      "Worker before, MiB",
      "At most, MiB",
    ],
  ];
  for (const slice of [false, "1m"]) {
    for (const protocol of ["HTTP/1.1", "HTTP/2"]) {
      const larder = await startLarder({ tls: true, flags: ["--cache-size", String(2 * length)] });
      await larder.api("PUT", "/v1/certificates/own", issue(["larder.test"]).pem);
      let sent = 0;
      const site = await larder.site(
        { cache: { ttl: "1h", slice } },
        largeOrigin((bytes) => (sent += bytes)),
      );
      const open = () =>
        protocol === "HTTP/2" ? openSecure(larder.tlsPort, "/", { headers: { Host: site.host } }) : site.open("/");
      for (let pass = 0; pass < 2; pass++) {
        sent = 0;
        rows.push([slice ? "in 1m slices" : "whole", protocol, ...(await download(larder, open, () => sent))]);
      }
      await larder.dispose();
    }
  }
  printTable(rows);
});
