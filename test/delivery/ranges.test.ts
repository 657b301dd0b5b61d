import { describe, expect, test } from "vitest";
import { gate, serve, until, useLarder } from "../harness/index.js";
import { longAgo, newFile, sendFile, takeSlices } from "./files.js";

const larder = useLarder();
const sliced = { cache: { ttl: "1h", slice: "1k" } };
const range = (bytes: string) => ({ Range: `bytes=${bytes}` });

describe.each([
  { way: "whole", fields: { cache: { ttl: "1h" } } },
  { way: "in slices", fields: sliced },
  { way: "on a route with includes", fields: { cache: { ttl: "1h" }, ssi: true } },
])("an object stored $way", ({ fields }) => {
  const file = newFile(5000, { "last-modified": longAgo });

  test("gives closed, open and suffix ranges on a miss and on a hit", async () => {
    const site = await larder.site(fields, (request) => sendFile(file, request));
    const spans = { "0-0": [0, 1], "1000-3100": [1000, 3101], "4096-": [4096, 5000], "-10": [4990, 5000] } as const;
    for (const [asked, [from, to]] of Object.entries({ ...spans, "4000-9999": [4000, 5000], "-9999": [0, 5000] })) {
      for (const cache of ["MISS", "HIT"]) {
        const headers = { "content-range": `bytes ${from}-${to! - 1}/5000`, "content-length": `${to! - from!}` };
        const reply = await site.get(`/${asked}`, range(asked));
        expect(reply, asked).toMatchObject({ status: 206, cache, headers, bytes: file.bytes.subarray(from, to) });
      }
    }
    expect(await site.get("/0-0")).toMatchObject({
      status: 200,
      bytes: file.bytes,
      headers: { "accept-ranges": "bytes" },
    });
  });

  test("answers 416 past its end, and that is not what the next client gets", async () => {
    const site = await larder.site(fields, (request) => sendFile(file, request));
    for (const asked of ["9000-", "5000-5001", "-0", "99999999999999999-"]) {
      expect(await site.get("/", range(asked))).toMatchObject({
        status: 416,
        headers: { "content-range": "bytes */5000" },
      });
    }
    expect(await site.get("/")).toMatchObject({ status: 200, bytes: file.bytes });
  });

  test("honours If-Range, conditions and HEAD", async () => {
    const site = await larder.site(fields, (request) => sendFile(file, request));
    const etag = String(file.headers.etag);
    const statuses = {
      '"other"': 200,
      [etag]: 206,
      [`W/${etag}`]: 200,
      [longAgo]: 206,
      [new Date().toUTCString()]: 200,
    };
    for (const [condition, status] of Object.entries(statuses)) {
      const bytes = status === 200 ? file.bytes : file.bytes.subarray(10, 20);
      expect(await site.get("/", { ...range("10-19"), "If-Range": condition }), condition).toMatchObject({
        status,
        bytes,
      });
    }
    expect(await site.get("/", { ...range("10-19"), "If-None-Match": etag })).toMatchObject({ status: 304, text: "" });
    for (const path of ["/", "/cold"]) {
      const { status, headers } = await site.request(path, { method: "HEAD" });
      expect([status, headers["content-length"], headers["content-range"]]).toEqual([200, "5000", undefined]);
    }
  });
});

test("an object that came chunked gives ranges once it is stored", async () => {
  const site = await larder.site({ cache: { ttl: "1h" } }, (_, response) => {
    response.write("01234");
    response.end("56789");
  });
  await site.get("/");
  expect(await site.get("/", range("-3"))).toMatchObject({ status: 206, cache: "HIT", text: "789" });
});

test("only the slices asked for are fetched, and several ranges at once get the whole", async () => {
  const file = newFile(5000);
  const site = await larder.site(sliced, (request) => sendFile(file, request));
  await site.get("/", range("2048-3072"));
  expect(takeSlices(site.origin)).toEqual([2, 3]);
  expect(await site.get("/", range("-1"))).toMatchObject({ cache: "MISS", reason: "slice-missing" });
  expect(takeSlices(site.origin)).toEqual([4]);
  expect(await site.get("/", range("0-1,3000-3001"))).toMatchObject({ status: 200, bytes: file.bytes });
  expect(takeSlices(site.origin)).toEqual([0, 1]);
});

test("a range past the end does not make the object be fetched whole", async () => {
  const file = newFile(5000);
  const site = await larder.site(sliced, (request) => sendFile(file, request));
  expect((await site.get("/", range("10240-"))).status).toBe(416);
  expect(takeSlices(site.origin)).toEqual([10, 0]);
});

test("each slice is fetched once, however many clients ask", async () => {
  const [file, slow] = [newFile(8000), gate()];
  const site = await larder.site(sliced, (request) => slow.wait().then(() => sendFile(file, request)));
  const starts = Array.from({ length: 24 }, (_, client) => client * 300);
  const replies = Promise.all(starts.map((start) => site.get("/", range(`${start}-`))));
  await slow.reached();
  slow.open();
  expect((await replies).map(({ bytes }) => bytes)).toEqual(starts.map((start) => file.bytes.subarray(start)));
  expect(takeSlices(site.origin).sort()).toEqual([0, 1, 2, 3, 4, 5, 6, 7]);
});

test("the first bytes arrive while later slices are still to come, and a client that leaves fetches no more", async () => {
  const [file, later, leave] = [newFile(50_000), gate(), new AbortController()];
  const site = await larder.site(sliced, async (request) => {
    if (request.number === 2) await later.wait();
    return sendFile(file, request);
  });
  const { body } = await site.open("/", {}, leave.signal);
  expect((await body[Symbol.asyncIterator]().next()).value).toEqual(file.bytes.subarray(0, 1024));
  await later.reached();
  leave.abort();
  later.open();
  expect(await site.get("/", range("1024-2047"))).toMatchObject({ bytes: file.bytes.subarray(1024, 2048) });
  expect(await site.get("/", range("-1"))).toMatchObject({ reason: "slice-missing" });
});

describe.each([
  { told: "its ETag", next: () => newFile(5000) },
  { told: "its date", first: { etag: undefined }, next: () => newFile(5000, { etag: undefined }) },
  {
    told: "its length",
    first: { etag: '"same"' },
    next: () => newFile(5001, { etag: '"same"', "last-modified": longAgo }),
  },
])("a change of the file, told by $told,", ({ first, next }) => {
  async function changedSite() {
    let file = newFile(5000, { "last-modified": longAgo, ...first });
    const site = await larder.site(sliced, (request) => sendFile(file, request));
    await site.get("/", range("0-2047"));
    file = next();
    file.headers["last-modified"] ??= new Date().toUTCString();
    return { site, file };
  }

  test("cuts short a response that has begun, and the next request gets the new file", async () => {
    const { site, file } = await changedSite();
    await expect(site.get("/")).rejects.toThrow();
    expect(await site.get("/")).toMatchObject({ status: 200, bytes: file.bytes });
  });

  test("costs nothing when no byte has been sent yet", async () => {
    const { site, file } = await changedSite();
    expect(await site.get("/", range("3000-"))).toMatchObject({ status: 206, bytes: file.bytes.subarray(3000) });
    expect(await site.get("/")).toMatchObject({ bytes: file.bytes });
  });
});

test("a download that outlasts two refreshes gets none of the newer bytes", async () => {
  const [old, stalled] = [newFile(2048), gate()];
  let file = old;
  const site = await larder.site(
    { cache: { ...sliced.cache, refresh: [{ header: "X-Refresh" }] } },
    async (request) => {
      if (request.number !== 2) return sendFile(file, request);
      await stalled.wait();
      return sendFile(old, request);
    },
  );
  await site.get("/", range("1024-"));
  const download = site.get("/").catch(() => "cut short");
  await stalled.reached();
  file = newFile(2048);
  for (let times = 0; times < 2; times++) await site.get("/", { ...range("1024-"), "X-Refresh": "1" });
  stalled.open();
  expect(await download).toBe("cut short");
  expect(await site.get("/")).toMatchObject({ bytes: file.bytes });
});

test("a slice that fails is a 502 or a response cut short, and the others stay", async () => {
  const file = newFile(3000);
  let isFailing = false;
  const site = await larder.site(sliced, (request) =>
    isFailing ? { status: 503, body: "busy" } : sendFile(file, request),
  );
  await site.get("/", range("0-0"));
  isFailing = true;
  expect((await site.get("/", range("2000-"))).status).toBe(502);
  await expect(site.get("/")).rejects.toThrow();
  isFailing = false;
  takeSlices(site.origin);
  expect(await site.get("/")).toMatchObject({ bytes: file.bytes });
  expect(takeSlices(site.origin)).toEqual([1, 2]);
});

test("one 304 renews all the slices", async () => {
  const file = newFile(3000, { "cache-control": "no-cache" });
  const site = await larder.site(sliced, (request) => sendFile(file, request));
  await site.get("/");
  expect(await site.get("/")).toMatchObject({ cache: "REVALIDATED", bytes: file.bytes });
  expect(site.origin.count).toBe(4);
});

test("a stale sliced object is served while its successor is fetched", async () => {
  let file = newFile(3000, { "cache-control": "max-age=1, stale-while-revalidate=600", age: 10 });
  const site = await larder.site(sliced, (request) => sendFile(file, request));
  const old = (await site.get("/", range("0-9"))).bytes;
  file = newFile(3000);
  expect(await site.get("/", range("0-9"))).toMatchObject({ cache: "STALE", bytes: old });
  await until(async () => (await site.get("/", range("0-9"))).cache === "HIT");
  expect(await site.get("/")).toMatchObject({ bytes: file.bytes });
});

test.each([
  { origin: "has no validator", file: newFile(5000, { etag: undefined }), honoursRange: true },
  { origin: "ignores Range", file: newFile(5000), honoursRange: false },
])("a file whose origin $origin is stored whole", async ({ file, honoursRange }) => {
  const whole = { headers: file.headers, body: file.bytes };
  const site = await larder.site(sliced, (request) => (honoursRange ? sendFile(file, request) : whole));
  expect(await site.get("/", range("2000-2009"))).toMatchObject({
    status: 206,
    bytes: file.bytes.subarray(2000, 2010),
  });
  expect(await site.get("/")).toMatchObject({ status: 200, cache: "HIT", bytes: file.bytes });
});

test.each([0, 1, 1024, 2048])("a file of %i bytes passes through slices", async (length) => {
  const file = newFile(length);
  const site = await larder.site(sliced, (request) => sendFile(file, request));
  for (const cache of ["MISS", "HIT"])
    expect(await site.get("/")).toMatchObject({ status: 200, cache, bytes: file.bytes });
});

test("a private file on a sliced route gives each client its own range, and is never stored", async () => {
  const files = {
    ann: newFile(3000, { "cache-control": "private" }),
    bob: newFile(3000, { "cache-control": "private" }),
  };
  const site = await larder.site(sliced, (request) => sendFile(files[request.headers["x-user"] as "ann"], request));
  for (const user of ["ann", "bob", "ann"] as const) {
    const reply = await site.get("/", { ...range("1500-"), "X-User": user });
    expect(reply).toMatchObject({ status: 206, cache: "MISS", bytes: files[user].bytes.subarray(1500) });
  }
});

test("auth is asked once for all the slices of a request, and users share none", async () => {
  const files = { "sid=ann": newFile(4000, { etag: '"same"' }), "sid=bob": newFile(4000, { etag: '"same"' }) };
  const service = await serve(({ headers }) => ({ status: headers.cookie! in files ? 200 : 401 }));
  const auth = { url: service.url };
  const site = await larder.site({ ...sliced, auth }, (request) =>
    sendFile(files[request.headers.cookie as "sid=ann"], request),
  );
  for (const cache of ["MISS", "HIT"]) {
    for (const [Cookie, { bytes }] of Object.entries(files))
      expect(await site.get("/", { Cookie })).toMatchObject({ cache, bytes });
  }
  expect((await site.get("/", { Cookie: "sid=eve", ...range("2000-") })).status).toBe(401);
  expect([service.count, site.origin.count]).toEqual([5, 8]);
});

test("a session with no segment adds no slice to the anonymous object", async () => {
  const [anonymous, own] = [newFile(3000, { etag: '"same"' }), newFile(3000, { etag: '"same"' })];
  const segment = { url: (await serve(() => "no header")).url };
  const site = await larder.site({ ...sliced, segment }, (request) =>
    sendFile(request.headers.cookie ? own : anonymous, request),
  );
  await site.get("/", range("0-0"));
  expect(await site.get("/", { Cookie: "sid=ann" })).toMatchObject({ bytes: own.bytes });
  expect(await site.get("/")).toMatchObject({ bytes: anonymous.bytes });
});

test("each variant has its own slices", async () => {
  const headers = { etag: '"same"', vary: "Accept-Language" };
  const files = { de: newFile(3000, headers), fr: newFile(3000, headers) };
  const site = await larder.site(sliced, (request) =>
    sendFile(files[request.headers["accept-language"] as "de"], request),
  );
  for (const cache of ["MISS", "HIT"]) {
    for (const [language, { bytes }] of Object.entries(files)) {
      expect(await site.get("/", { "Accept-Language": language })).toMatchObject({ cache, bytes });
    }
  }
  expect(site.origin.count).toBe(6);
});
