import { expect, test } from "vitest";
import { LarderClient, Refusal, Unreachable } from "../../control-plane/client/index.js";
import { freePort, gate, serve, useLarder } from "../harness/index.js";

const larder = useLarder();
const connect = (token = larder.token) => new LarderClient({ url: `${larder.apiUrl}/`, token });
const refusalOf = (call: Promise<unknown>) => call.then(() => expect.unreachable()).catch((error: Refusal) => error);

test("a route is written, served, purged, replaced only if unchanged, and deleted", async () => {
  const client = connect();
  const origin = await serve(({ number }) => `copy ${number}`);
  const get = async () => (await larder.request("/", { headers: { Host: "shop.test" } })).text;
  const params = { id: "shop" };
  const body = { match: { hosts: ["shop.test"] }, upstream: origin.url, cache: { ttl: "1h" } };

  const created = await client.call("PUT /v1/routes/{id}", { params, body });
  expect(created).toMatchObject({ status: 201, answer: { id: "shop" }, pending: [] });
  expect([await get(), await get()]).toEqual(["copy 1", "copy 1"]);
  expect((await client.call("POST /v1/purges", { body: { routes: ["shop"] } })).answer.confirmed).toEqual(["local"]);
  expect(await get()).toBe("copy 2");

  const replace = () =>
    client.call("PUT /v1/routes/{id}", { params, body: { ...body, priority: 1 }, ifMatch: created.etag });
  expect((await replace()).status).toBe(200);
  expect(await refusalOf(replace())).toMatchObject({ status: 412 });
  expect(await client.call("DELETE /v1/routes/{id}", { params })).toMatchObject({ status: 204, answer: undefined });
});

test("a listing goes through every page", async () => {
  const client = connect();
  const ids = ["a", "b", "c", "d", "e"];
  for (const id of ids)
    await client.call("POST /v1/upstreams", { body: { id, servers: [{ url: "http://app.test" }] } });
  const listed = [];
  for await (const { id } of client.list("GET /v1/upstreams", 2)) listed.push(id);
  expect(listed).toEqual(ids);
});

test("a refusal has the status and the fields at fault", async () => {
  const refusal = await refusalOf(connect().call("POST /v1/purges", { body: { urls: ["nonsense"] } }));
  expect(refusal).toBeInstanceOf(Refusal);
  expect(refusal).toMatchObject({ status: 400, errors: [{ path: "urls[0]" }] });
  expect(await refusalOf(connect("wrong").call("GET /v1/whoami"))).toMatchObject({ status: 401 });
});

test("no id turns a call into another", async () => {
  const read = (id: string) => connect().call("GET /v1/routes/{id}", { params: { id } });
  expect(await refusalOf(read("../tokens"))).toMatchObject({ status: 400 });
  for (const id of ["", ".."]) await expect(read(id)).rejects.toThrow(TypeError);
});

test("a closed port, another server and silence are not refusals", async () => {
  const ask = (url: string, timeoutMs?: number) =>
    new LarderClient({ url, token: "x", timeoutMs }).call("GET /healthz");
  await expect(ask(`http://127.0.0.1:${await freePort()}`)).rejects.toThrow(Unreachable);
  const other = await serve(() => ({ headers: { "content-type": "application/json" }, body: "<html>" }));
  await expect(ask(other.url)).rejects.toThrow("not as Larder's API does");
  const silent = await serve(() => gate().wait());
  await expect(ask(silent.url, 50)).rejects.toThrow("no answer in 0.05 s");
});
