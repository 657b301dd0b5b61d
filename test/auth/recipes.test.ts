import { createHmac } from "node:crypto";
import { expect, test } from "vitest";
import { serve, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { times, userOf } from "./sessions.js";

const larder = useLarder();

test("api-auth: a page's 12 calls ask the service once, and the user's headers cannot be forged", async () => {
  const service = await serve((request) => ({
    status: userOf(request) === undefined ? 401 : 200,
    headers: { "X-User-Id": userOf(request), "Cache-Control": "max-age=0, private, must-revalidate" },
  }));
  const api = await serve(({ headers }) => ({
    headers: { "Cache-Control": "private, max-age=60" },
    body: `${headers["x-user-id"]} as ${headers["x-role"]}`,
  }));
  await loadRecipe(larder, "api-auth", {
    "http://auth.example.com:4000": service.url,
    "http://api.example.com:3000": api.url,
  });
  const forged = { Host: "app.example.com", "X-User-Id": "root", "X-Role": "admin" };
  const call = (index: number, Cookie?: string) => larder.request(`/api/${index}`, { headers: { ...forged, Cookie } });

  for (const cache of ["MISS", "HIT"]) {
    for (const user of ["ann", "bob"]) {
      const page = await times(12, (index) => call(index, `_ga=${index}; sid=${user}`));
      for (const reply of page) expect(reply).toMatchObject({ cache, text: `${user} as undefined` });
    }
  }
  expect([service.count, api.count]).toEqual([2, 24]);
  expect(await call(0, undefined)).toMatchObject({ status: 401 });
});

test("members: all members share one entry, and while the service fails nothing is stored or leaked", async () => {
  let isFailing = false;
  const app = await serve((request) => {
    const segment = userOf(request)?.startsWith("member") ? "member" : "";
    if (request.url === "/segment" && isFailing) return { status: 500 };
    return { headers: { "X-Cache-Segment": segment }, body: segment === "" ? "teaser" : "story" };
  });
  await loadRecipe(larder, "members", { "http://app.example.com:3000": app.url });
  const read = (path: string, Cookie?: string) =>
    larder.request(path, { headers: { Host: "www.example.com", Cookie } });

  expect(await read("/a", "sid=member-1; _ga=1")).toMatchObject({ cache: "MISS", text: "story" });
  expect(await read("/a", "sid=member-2")).toMatchObject({ cache: "HIT", text: "story" });
  expect(await read("/a", "_ga=2")).toMatchObject({ cache: "MISS", text: "teaser" });
  expect(await read("/a", "sid=made-up")).toMatchObject({ cache: "HIT", text: "teaser" });
  expect(await read("/account", "sid=member-1")).toMatchObject({ cache: "BYPASS" });

  isFailing = true;
  expect(await read("/a", "sid=another")).toMatchObject({ cache: "BYPASS", text: "teaser" });
  expect(await read("/b", "sid=member-3")).toMatchObject({ cache: "BYPASS", text: "story" });
  expect(await read("/b", undefined)).toMatchObject({ cache: "MISS", text: "teaser" });
});

test("signed-urls: one copy is stored, and a bad or expired signature is refused on a warm cache at once", async () => {
  let now = 0;
  const mac = (text: string) => createHmac("sha256", "key").update(text).digest("hex");
  const sign = (user: string, expires: number, object = "/film?") => {
    const url = `${object}X-Amz-Credential=${user}&X-Amz-Expires=${expires}`;
    return `${url}&X-Amz-Signature=${mac(url)}`;
  };
  const storage = await serve(({ url, headers }) => {
    const [signed = "", signature] = url.split("&X-Amz-Signature=");
    if (signature !== mac(signed) || Number(/Expires=(\d+)/.exec(url)?.[1]) <= now) return { status: 403 };
    if (headers.range === "bytes=0-0") return { status: 206, body: "t" };
    return url.includes("versionId") ? "the first cut" : "the film";
  });
  await loadRecipe(larder, "signed-urls", { "http://storage.example.com:9000": storage.url });
  const get = (path: string) => larder.request(path, { headers: { Host: "files.example.com" } });

  expect(await get(sign("ann", 10))).toMatchObject({ cache: "MISS", text: "the film" });
  for (const url of [sign("ann", 10), sign("bob", 20)])
    expect(await get(url)).toMatchObject({ cache: "HIT", text: "the film" });

  now = 10;
  const forOtherObject = sign("bob", 20, "/trailer?").replace("trailer", "film");
  for (const url of [sign("ann", 10), sign("ann", 10).replace("=10", "=99"), forOtherObject, "/film"]) {
    expect(await get(url)).toMatchObject({ status: 403, reason: "auth-refused" });
  }
  expect(storage.requests.filter(({ headers }) => headers.range === undefined)).toHaveLength(1);
  expect(await get(sign("bob", 20, "/film?versionId=1&"))).toMatchObject({ cache: "MISS", text: "the first cut" });
});
