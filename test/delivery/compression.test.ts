import { gunzipSync, gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { staleBy } from "../cache/answers.js";
import { type Reply, until, useLarder } from "../harness/index.js";
import { filesOf, longAgo } from "./files.js";

const larder = useLarder();
const hour = { cache: { ttl: "1h" } };
const gzip = { "Accept-Encoding": "gzip, deflate, br" };
const text = "All work and no play. ".repeat(200);
const html = (headers = {}, body: string | Buffer = text) => ({
  headers: { "content-type": "text/html", ...headers },
  body,
});

/** The coding and the text, as a client sees them. */
function decoded({ headers, bytes }: Reply): [string, string] {
  const coding = headers["content-encoding"] ?? "plain";
  return [coding, (coding === "gzip" ? gunzipSync(bytes) : bytes).toString()];
}

test("every spelling of Accept-Encoding shares one fetch, and only those that accept gzip get it", async () => {
  const site = await larder.site(hour, ({ headers }) =>
    headers["accept-encoding"] ? html({ "content-encoding": "br" }, "?") : html({ vary: "Accept-Encoding" }),
  );
  const accepting = ["gzip", "gzip, deflate, br, zstd", "br;q=1.0, GZIP;q=0.5", "deflate,gzip", "x-gzip", "*"];
  const refusing = [undefined, "", "identity", "br", "gzip;q=0", "gzip; q=0.0, *", "*;q=0", "notgzip"];
  for (const spelling of [...accepting, ...refusing]) {
    const reply = await site.get("/", { "Accept-Encoding": spelling });
    expect(decoded(reply), spelling).toEqual([accepting.includes(spelling!) ? "gzip" : "plain", text]);
    expect(reply.headers.vary).toBe("Accept-Encoding");
  }
  expect(site.origin.count).toBe(1);
});

test("hits are sent from one gzipped copy, which a 304 keeps", async () => {
  const site = await larder.site(hour, ({ number }) =>
    number === 1 ? html({ etag: '"a"', "cache-control": "no-cache" }) : { status: 304, headers: { "x-round": number } },
  );
  await site.get("/");
  await Promise.all(Array.from({ length: 12 }, () => site.get("/", gzip)));
  const files = filesOf(larder, site.host);
  expect(files).toHaveLength(2);

  const reply = await site.get("/", gzip);
  // What is gzipped on its way has no length.
  const headers = { "content-length": `${reply.bytes.length}`, "x-round": "14" };
  expect(reply).toMatchObject({ cache: "REVALIDATED", headers });
  expect([decoded(reply), filesOf(larder, site.host)]).toEqual([["gzip", text], files]);
});

test("a stale copy comes in each client's coding, and its successor gets a new gzipped copy", async () => {
  let version = "old";
  const site = await larder.site(hour, () => {
    if (version === "failing") return { status: 503 };
    return version === "old" ? staleBy(1, text, "", html().headers) : html({}, text.toUpperCase());
  });
  await site.get("/", gzip);
  version = "failing";
  for (const [headers, coding] of [
    [gzip, "gzip"],
    [{}, "plain"],
    [gzip, "gzip"],
  ] as const) {
    const reply = await site.get("/", headers);
    expect([reply.cache, ...decoded(reply)]).toEqual(["STALE", coding, text]);
  }
  version = "new";
  await until(async () => (await site.get("/")).cache === "HIT");
  expect(decoded(await site.get("/", gzip))).toEqual(["gzip", text.toUpperCase()]);
});

test("gzip has a weak ETag, either form gives a 304, and the origin's Vary stays", async () => {
  const site = await larder.site(hour, ({ headers }) =>
    html({ etag: '"a"', vary: "X-Theme" }, text + headers["x-theme"]),
  );
  const vary = "X-Theme, Accept-Encoding";
  for (const theme of ["dark", "light", "dark", "light"]) {
    const reply = await site.get("/", { ...gzip, "X-Theme": theme });
    expect([decoded(reply), reply.headers.etag, reply.headers.vary]).toEqual([["gzip", text + theme], 'W/"a"', vary]);
  }
  for (const known of ['"a"', 'W/"a"']) {
    const asked = { "X-Theme": "dark", "If-None-Match": known };
    expect(await site.get("/", { ...asked, ...gzip })).toMatchObject({
      status: 304,
      text: "",
      headers: { etag: 'W/"a"', vary },
    });
    expect(await site.get("/", asked)).toMatchObject({ status: 304, headers: { etag: '"a"', vary } });
  }
});

test.each([{}, { ssi: true }])(
  "with %j, a range counts plain bytes, and gzip is never resumed with them",
  async (fields) => {
    const site = await larder.site({ ...hour, ...fields }, () => html({ etag: '"a"', "last-modified": longAgo }));
    const part = { ...gzip, Range: "bytes=4-7" };
    for (const headers of [part, part, { ...part, "If-Range": '"a"' }]) {
      const reply = await site.get("/", headers);
      expect([reply.status, ...decoded(reply)]).toEqual([206, "plain", "work"]);
    }
    for (const condition of ['W/"a"', longAgo]) {
      const reply = await site.get("/", { ...part, "If-Range": condition });
      expect([reply.status, ...decoded(reply)]).toEqual([200, "gzip", text]);
    }
  },
);

test.each([
  ["a short text", {}, html({}, "short")],
  ["an image", {}, html({ "content-type": "image/png" })],
  ["no-transform", {}, html({ "cache-control": "No-Transform" })],
  ["an archive", {}, html({ "content-type": "application/gzip" }, gzipSync(text))],
  [
    "an archive that is labelled as coded",
    {},
    html({ "content-type": "application/x-tar", "content-encoding": "gzip" }, gzipSync(text)),
  ],
  [
    "gzip under no-transform",
    {},
    html({ "content-encoding": "gzip", "cache-control": "no-transform" }, gzipSync(text)),
  ],
  ["compress: false", { compress: false }, html()],
  ["a type that the route leaves out", { compress: { types: ["application/json"] } }, html()],
  ["a text below the route's minSize", { compress: { minSize: "8k" } }, html()],
])("%s keeps its exact bytes and ETag", async (_, fields, { headers, body }) => {
  const site = await larder.site({ ...hour, ...fields }, () => ({ headers: { ...headers, etag: '"a"' }, body }));
  for (const asked of [gzip, {}, gzip]) {
    expect(await site.get("/", asked)).toMatchObject({ bytes: Buffer.from(body), headers: { etag: '"a"' } });
  }
});

test("a text that the origin gzips unasked is unpacked for those who need it, ranges too", async () => {
  const packed = gzipSync(text);
  const site = await larder.site(hour, () => html({ "content-encoding": "gzip" }, packed));
  for (const headers of [{}, {}, { Range: "bytes=0-9" }]) {
    const reply = await site.get("/", headers);
    expect([reply.status, ...decoded(reply)]).toEqual([200, "plain", text]);
  }
  expect(await site.get("/", gzip)).toMatchObject({
    cache: "HIT",
    bytes: packed,
    headers: { vary: "Accept-Encoding" },
  });
});

test("with compress: false the origin's own codings are variants", async () => {
  const site = await larder.site({ ...hour, compress: false }, ({ headers }) => {
    const coding = headers["accept-encoding"];
    return html({ vary: "Accept-Encoding", "content-encoding": coding }, `in ${coding}`);
  });
  for (const cache of ["MISS", "HIT"]) {
    for (const coding of ["br", undefined]) {
      expect(await site.get("/", { "Accept-Encoding": coding })).toMatchObject({ cache, text: `in ${coding}` });
    }
  }
});

test("the gzipped copies of cached POSTs are each their own", async () => {
  const site = await larder.site({ cache: { ttl: "1h", methods: ["POST"] } }, ({ body }) => html({}, text + body));
  for (const body of ["a", "b", "a", "b", "a"]) {
    expect(decoded(await site.request("/", { method: "POST", headers: gzip, body }))).toEqual(["gzip", text + body]);
  }
  expect([site.origin.count, filesOf(larder, site.host).length]).toEqual([2, 4]);
});

test("a field that no-cache names is not in the gzipped copy's responses either", async () => {
  const site = await larder.site(hour, () =>
    html({ "cache-control": 'max-age=600, no-cache="X-Token"', "x-token": "t" }),
  );
  expect((await site.get("/", gzip)).headers["x-token"]).toBe("t");
  const hit = await site.get("/", gzip);
  expect([hit.cache, hit.headers["x-token"], ...decoded(hit)]).toEqual(["HIT", undefined, "gzip", text]);
});
