// Larder under traffic that no single case describes: constant load while the rules change, and someone else's site.
import { readdirSync, readFileSync } from "node:fs";
import { Agent } from "node:http";
import { extname, join, relative } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { debianPackage, serve, useLarder } from "../harness/index.js";
import { need } from "../harness/need.js";

const larder = useLarder();

function keptAlive(maxSockets: number): Agent {
  const agent = new Agent({ keepAlive: true, maxSockets });
  onTestFinished(() => agent.destroy());
  return agent;
}

test("200 rule changes under load fail no request and reload nothing, and a request sees one revision", async () => {
  const origins = [await serve(() => "0"), await serve(() => "1")];
  // The origin is chosen at the start of a request, and the browser's lifetime is written at its end.
  const revision = (number: number) => ({
    upstream: origins[number % 2]?.url,
    cache: { ttl: "1h", bypass: [{ path: "^/pass" }] },
    browser: [{ ttl: number }],
  });
  const site = await larder.site(revision(1), () => "unused");
  const workers = larder.workerPids();
  let confirmed = 1;
  let isChanging = true;

  const client = async (pathOf: (turn: number) => string) => {
    const agent = keptAlive(1);
    const seen = new Set<number>();
    for (let turn = 0; isChanging; turn++) {
      const least = confirmed;
      const { status, text, headers } = await site.request(pathOf(turn), { agent });
      const number = Number(headers["cache-control"]?.replace("max-age=", ""));
      expect({ status, text }).toEqual({ status: 200, text: String(number % 2) });
      expect(number, "a confirmed change is in force").toBeGreaterThanOrEqual(least);
      seen.add(number);
    }
    return seen.size;
  };
  const change = async () => {
    for (; confirmed <= 200; confirmed++) await site.update(revision(confirmed + 1));
  };
  const clients = [() => "/hit", () => "/hit", () => "/pass", (turn: number) => `/miss/${turn}`].map(client);
  const [, ...revisionsSeen] = await Promise.all([change().finally(() => (isChanging = false)), ...clients]);

  expect(Math.min(...revisionsSeen), "the load lasted through the changes").toBeGreaterThan(20);
  expect(larder.workerPids()).toEqual(workers);
});

const types: Record<string, string> = { ".html": "text/html", ".css": "text/css", ".png": "image/png" };

test("a Debian manual behind a plain file server comes through byte for byte, cold and warm", async (context) => {
  const unpacked = await need(context, "Debian's manual", () => debianPackage("flex-doc", false));
  const root = join(unpacked, "usr/share/doc");
  const files = readdirSync(root, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => `/${relative(root, join(entry.parentPath, entry.name))}`);
  expect(files.length).toBeGreaterThan(50);
  // All that such a server says about caching is Last-Modified.
  const site = await larder.site({}, ({ url }) => ({
    headers: { "content-type": types[extname(url)], "last-modified": "Sat, 10 Jun 2023 08:00:00 GMT" },
    body: readFileSync(join(root, decodeURI(url))),
  }));
  const agent = keptAlive(6);

  for (const cache of ["MISS", "HIT"]) {
    const fetchFile = async (path: string) => {
      const reply = await site.request(encodeURI(path), { agent });
      expect([reply.status, reply.cache, reply.headers["content-type"]], path).toEqual([
        200,
        cache,
        types[extname(path)],
      ]);
      expect(reply.bytes.equals(readFileSync(join(root, path))), path).toBe(true);
    };
    await Promise.all(files.map(fetchFile));
  }
  expect(site.origin.count).toBe(files.length);
});
