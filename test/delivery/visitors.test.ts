import { expect, test } from "vitest";
import { overHttp2, useLarder } from "../harness/index.js";

const larder = useLarder();
const route = { visitorCookie: { name: "uid" }, cache: { ttl: "1h", bypass: [{ path: "^/live" }] } };
const secure = overHttp2 ? "; Secure" : "";

test("each new visitor gets an id of their own, on hits too, and outer caches may not share it", async () => {
  const site = await larder.site(route, () => ({ headers: { "cache-control": "public, max-age=600" } }));
  const cookies = new Set<string>();
  for (const cache of ["MISS", "HIT", "HIT", "HIT", "HIT"]) {
    const reply = await site.get("/");
    const form = new RegExp(`^uid=[0-9a-f]{32}; Path=/; Max-Age=31536000; HttpOnly; SameSite=Lax${secure}$`);
    const headers = {
      "set-cookie": [expect.stringMatching(form)],
      "cache-control": expect.stringContaining("private"),
    };
    expect(reply).toMatchObject({ cache, headers });
    cookies.add(String(reply.headers["set-cookie"]));
  }
  expect(cookies.size).toBe(5);

  const { cache, headers } = await site.get("/", { Cookie: "theme=dark; uid=1" });
  expect([cache, headers["set-cookie"], headers["cache-control"]]).toEqual(["HIT", undefined, "public, max-age=600"]);
});

test("the id neither shapes a stored page nor keeps it from being stored, and reaches the origin past the cache", async () => {
  const site = await larder.site(route, ({ headers }) => `for ${headers.cookie}`);
  for (const cache of ["MISS", "HIT"]) {
    expect(await site.get("/", { Cookie: "uid=1" })).toMatchObject({ cache, text: "for undefined" });
  }
  expect(await site.get("/live", { Cookie: "uid=1" })).toMatchObject({ text: "for uid=1" });
});

test("the cookie takes the route's attributes, beside the origin's own cookies", async () => {
  const visitorCookie = { name: "v", domain: "Example.com", path: "/shop", maxAge: 0, httpOnly: false };
  const site = await larder.site({ visitorCookie }, () => ({ headers: { "set-cookie": "sid=1" } }));
  const cookies = (await site.get("/")).headers["set-cookie"]?.map((line) => line.replace(/[0-9a-f]{32}/, "ID"));
  expect(cookies).toEqual(["sid=1", `v=ID; Path=/shop; Domain=example.com; SameSite=Lax${secure}`]);
});
