import { scryptSync } from "node:crypto";
import { expect, test } from "vitest";
import { bookOf } from "../../control-plane/rules/book.js";
import { applyEdit, editFrom } from "../../control-plane/rules/edit.js";
import type { StoredRoute } from "../../control-plane/rules/route.js";
import type { Surroundings } from "../../control-plane/rules/surroundings.js";
import { route } from "./written.js";

async function apply(existing: StoredRoute[], routes: StoredRoute[], surroundings: Partial<Surroundings> = {}) {
  const current = bookOf(editFrom({ routes: existing }).put);
  const around = { listeners: [], privateFolders: [], zones: [], ...surroundings };
  const { book, changes } = await applyEdit(current, editFrom({ routes }), around);
  return { routes: book.routes, changes };
}

test.each([
  [{}, { prefix: "/" }],
  [{ prefix: "/api" }, { prefix: "/%61pi/" }],
  [{ hosts: ["a.test", "b.test"] }, { hosts: ["B.test", "c.test"] }],
  [{ regex: "^/a" }, { regex: "^/a" }],
])("the matches %j and %j tie unless their priorities differ", async (first, second) => {
  const existing = [route({ id: "z", match: first })];
  await expect(apply(existing, [route({ match: second })])).rejects.toThrow(/^routes\[0\]\.match: .*"z"/);
  expect((await apply(existing, [route({ match: second, priority: 1 })])).routes.size).toBe(2);
});

test("routes that differ in host, or in the kind of match, do not tie", async () => {
  const matches = [
    { prefix: "/a" },
    { path: "/a" },
    { regex: "/a" },
    { hosts: ["a.test"] },
    { hosts: ["*.a.test"] },
    {},
  ];
  const routes = matches.map((match, index) => route({ id: `r${index}`, match }));
  expect((await apply([], routes)).changes).toHaveLength(matches.length);
});

test("two routes can swap their matches in one edit", async () => {
  const pair = (a: string, b: string) => [
    route({ id: "a", match: { path: a } }),
    route({ id: "b", match: { path: b } }),
  ];
  expect((await apply(pair("/1", "/2"), pair("/2", "/1"))).changes).toHaveLength(2);
});

test.each([
  "127.0.0.1",
  "LOCALHOST.",
  "app.localhost",
  "127.1",
  "0x7f.0.0.2",
  "2130706433",
  "0.0.0.0",
  "[::1]",
  "[::ffff:127.0.0.1]",
])("%s is known for a spelling of a listener on loopback", async (host) => {
  const listeners = [{ host: "127.0.0.1", port: 7070 }];
  const url = `http://${host}:7070`;
  await expect(apply([], [route({ upstream: url, auth: { url }, segment: { url } })], { listeners })).rejects.toThrow(
    /upstream: .*auth\.url: .*segment\.url: /,
  );
  expect((await apply([], [route({ upstream: `http://${host}:8080` })], { listeners })).changes).toHaveLength(1);
});

test("a zone is judged only once some node has said which it offers", async () => {
  const routes = [route({ cache: { rules: [{ when: { path: "^/a" }, zone: "fast" }] } })];
  await expect(apply([], routes, { zones: ["default"] })).rejects.toThrow("routes[0].cache.rules[0].zone");
  expect((await apply([], routes, { zones: ["default", "fast"] })).changes).toHaveLength(1);
  expect((await apply([], routes)).changes).toHaveLength(1);
});

test("rules are refused past 20,000 routes, and past 24 MiB once compiled", async () => {
  const many = Array.from({ length: 20_000 }, (_, index) => ({ id: `r${index}`, upstream: "http://app.test" }));
  await expect(apply(many, [route()])).rejects.toThrow("at most 20000");

  const tags = Array.from({ length: 100 }, (_, index) => String(index).padEnd(1000, "x"));
  const cache = { tags, rules: Array(100).fill({ when: { query: "a" } }) };
  const large = [1, 2, 3].map((priority) => route({ id: `r${priority}`, priority, cache }));
  await expect(apply([], large)).rejects.toThrow(`at most ${24 * 1024 * 1024} bytes`);
});

const withUsers = (...users: object[]) => route({ auth: { basic: { users } } });

test("a password is stored only as a salted scrypt hash", async () => {
  const { routes } = await apply([], [withUsers({ name: "ann", password: "pâté" }, { name: "bob", password: "pâté" })]);
  const [ann, bob] = routes.get("shop")!.passwordHashes!;
  const expected = scryptSync("pâté", Buffer.from(ann!.salt, "base64"), 32, { N: 16_384, r: 8, p: 1 });
  expect(ann).toMatchObject({ name: "ann", hash: expected.toString("base64"), cost: 16_384, blockSize: 8 });
  expect(bob?.hash).not.toBe(ann?.hash);
  expect(JSON.stringify([...routes])).not.toContain("pâté");
});

test("the same password, or none, is no change; a new user needs one", async () => {
  const stored = [...(await apply([], [withUsers({ name: "ann", password: "one" })])).routes.values()];
  expect((await apply(stored, [withUsers({ name: "ann", password: "one" })])).changes).toEqual([]);
  expect((await apply(stored, [withUsers({ name: "ann" })])).changes).toEqual([]);
  expect((await apply(stored, [withUsers({ name: "ann", password: "two" })])).changes).toHaveLength(1);
  await expect(apply(stored, [withUsers({ name: "ann" }, { name: "bob" })])).rejects.toThrow("users[1].password");
});
