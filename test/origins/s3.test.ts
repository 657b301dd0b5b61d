import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { inLua } from "../lua/compiled.js";
import { bucket } from "./tools/bucket.js";
import { useSharedFolder } from "./tools/files.js";
import { putUpstream, siteOn, ways } from "./tools/upstreams.js";

const hostsFile = join(useSharedFolder(), "hosts");
writeFileSync(hostsFile, "127.0.0.1 media.s3.test\n");
const larder = useLarder({ flags: ["--hosts-file", hostsFile] });

/** The keys of the examples in AWS's documentation. */
const keys = { accessKeyId: "AKIAIOSFODNN7EXAMPLE", secretAccessKey: "wJalrXUtnFEMI/K7MDENG/bPxRfiCYEXAMPLEKEY" };
const s3At = (endpoint: string, fields: object = keys) => ({
  s3: { endpoint, bucket: "media", region: "eu-west-1", ...fields },
});

test("the signer gives AWS's published signature for a ranged GET", () => {
  const time = Date.UTC(2013, 4, 24) / 1000;
  const request = {
    method: "GET",
    host: "examplebucket.s3.amazonaws.com",
    path: "/test.txt",
    range: "bytes=0-9",
    time,
  };
  const args = [{ ...keys, region: "us-east-1" }, request];
  expect(inLua("call", [{ module: "origins.s3", name: "signature", args }])[0]).toEqual({
    "x-amz-date": "20130524T000000Z",
    "x-amz-content-sha256": "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855",
    authorization:
      "AWS4-HMAC-SHA256 Credential=AKIAIOSFODNN7EXAMPLE/20130524/us-east-1/s3/aws4_request, " +
      "SignedHeaders=host;range;x-amz-content-sha256;x-amz-date, " +
      "Signature=f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41",
  });
});

describe.each(ways)("$way", ({ cache }) => {
  test("keys with spaces, + and other scripts are signed as the bucket reads them", async () => {
    const paths = {
      "/a%20b.txt": "a b.txt",
      "/a+b.txt": "a+b.txt",
      "/c%2bd": "c+d",
      "/日本語/ü.txt": "日本語/ü.txt",
      "/test$file.text": "test$file.text",
      "/a(1)!*'~=&,;:@": "a(1)!*'~=&,;:@",
      "/100%25%3F%23": "100%?#",
      "/a//b": "a//b",
    };
    const origin = await bucket(Object.fromEntries(Object.values(paths).map((key) => [`/media/${key}`, key])), keys);
    const site = await siteOn(larder, s3At(origin.url), { cache });
    for (const [path, key] of Object.entries(paths)) expect((await site.get(path)).text, path).toBe(key);
  });

  test("HEAD and ranges are signed, with a session token too", async () => {
    const temporary = { ...keys, sessionToken: "token/+=" };
    const origin = await bucket({ "/media/a": "0123456789", "/media/b": "" }, temporary);
    const site = await siteOn(larder, s3At(origin.url, temporary), { cache });
    expect(await site.get("/a", { Range: "bytes=2-4" })).toMatchObject({ status: 206, text: "234" });
    expect((await site.request("/b", { method: "HEAD" })).status).toBe(200);
  });
});

test("a client can only read objects: no listing, no other operation, no credentials of its own", async () => {
  const origin = await bucket({ "/media/public/a": "a" }, keys);
  const site = await siteOn(larder, s3At(origin.url, { ...keys, prefix: "public/" }), { cache: false });
  const headers = { Authorization: "Bearer own", Cookie: "a=1", "X-Amz-Request-Payer": "requester" };
  expect((await site.get("/a?acl", headers)).text).toBe("a");
  expect(origin.requests[0]).toMatchObject({ url: "/media/public/a" });
  expect(origin.requests[0]?.rawHeaders.join()).not.toMatch(/cookie|payer/i);

  expect((await site.get("/?list-type=2")).status).toBe(404);
  expect((await site.get("/..%2Fprivate")).status).toBe(400);
  for (const method of ["PUT", "DELETE", "POST"]) expect((await site.request("/a", { method })).status).toBe(405);
  expect(origin.count).toBe(1);
});

test("a public bucket is asked unsigned, by its own host name, for a folder's index", async () => {
  const origin = await bucket({ "/docs/index.html": "docs" });
  const site = await siteOn(larder, s3At(`http://s3.test:${origin.port}`, { pathStyle: false, index: "index.html" }));
  expect((await site.get("/docs/", { Authorization: "Bearer own" })).text).toBe("docs");
  expect(origin.requests[0]?.headers.host).toBe(`media.s3.test:${origin.port}`);
});

test("a wrong secret is refused and not cached; the right one outlasts an edit and is in no log", async () => {
  const origin = await bucket({ "/media/a": "a", "/media/b": "b" }, keys);
  const site = await siteOn(larder, s3At(origin.url, { ...keys, secretAccessKey: "wrong" }), {
    cache: { ttl: { any: 60 } },
  });
  expect((await site.get("/a")).status).toBe(403);
  await putUpstream(larder, s3At(origin.url), site.pool);
  expect((await site.get("/a")).text).toBe("a");
  await putUpstream(larder, s3At(origin.url, { accessKeyId: keys.accessKeyId, index: "a" }), site.pool);
  expect((await site.get("/b")).text).toBe("b");
  expect(larder.log).not.toContain(keys.secretAccessKey);
});

test("the s3 recipe caches a private bucket that sends no caching headers", async () => {
  const origin = await bucket({ "/media/a.jpg": "photo" }, keys);
  const own = {
    "https://s3.example.com": origin.url,
    YOUR_KEY_ID: keys.accessKeyId,
    YOUR_SECRET: keys.secretAccessKey,
  };
  await loadRecipe(larder, "s3", own);
  const get = (path: string) => larder.request(path, { headers: { Host: "media.example.com", Cookie: "_ga=1" } });
  await get("/a.jpg");
  const reply = await get("/a.jpg?v=2");
  expect([reply.text, reply.cache, reply.headers["x-amz-request-id"], origin.count]).toEqual([
    "photo",
    "HIT",
    undefined,
    1,
  ]);
});
