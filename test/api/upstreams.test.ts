import { expect, test } from "vitest";
import { issue } from "../harness/certificates.js";
import { freePort } from "../harness/index.js";
import { expectProblem, faultyFields, route, useControl } from "./control.js";

const control = useControl();
const pool = { id: "app", servers: [{ url: "http://origin.invalid", weight: 2 }] };
const user = route("app", { upstream: "app" });
const revision = async (): Promise<number> => (await control.api("GET", "/v1/revisions")).body.items[0].revision;

test("an upstream must exist before a route names it, and cannot go while one does", async () => {
  expect(faultyFields(await control.api("POST", "/v1/routes", user))).toEqual(["upstream"]);
  const created = await control.api("POST", "/v1/upstreams", pool);
  expect(created).toMatchObject({ status: 201, body: pool, headers: { location: "/v1/upstreams/app" } });
  expectProblem(await control.api("POST", "/v1/upstreams", pool), 409);
  expect((await control.api("POST", "/v1/routes", user)).status).toBe(201);

  expectProblem(await control.api("DELETE", "/v1/upstreams/app"), 409);
  expect(faultyFields(await control.api("PUT", "/v1/config", { routes: [user] }))).toEqual(["routes[0].upstream"]);
  await control.api("DELETE", "/v1/routes/app");
  expect((await control.api("GET", "/v1/upstreams")).body).toEqual({ items: [pool], next: null });
  expect((await control.api("DELETE", "/v1/upstreams/app")).status).toBe(204);
});

test("an upstream cannot become a kind that one of its routes does not suit", async () => {
  await control.api("PUT", "/v1/config", { upstreams: [pool], routes: [{ ...user, host: "client" }] });
  const refused = await control.api("PUT", "/v1/upstreams/app", { s3: { bucket: "media" } });
  expect(refused.body.errors).toEqual([{ path: "", message: expect.stringMatching(/route "app", whose host/) }]);
});

test("a route and an upstream of one id have each their own history", async () => {
  const config = { upstreams: [pool], routes: [user] };
  const { body } = await control.api("PUT", "/v1/config", config);
  expect(body.changes).toEqual([
    { collection: "upstreams", id: "app", action: "created", after: pool },
    { collection: "routes", id: "app", action: "created", after: user },
  ]);
  await control.api("PUT", "/v1/upstreams/app", { ...pool, balance: "ip-hash" });
  expect((await control.api("GET", `/v1/revisions/${body.revision + 1}`)).body.changes).toMatchObject([
    { collection: "upstreams", action: "changed", before: pool },
  ]);
  await control.api("PUT", "/v1/config", { routes: [] });
  await control.api("POST", `/v1/revisions/${body.revision}/restore`);
  expect((await control.api("GET", "/v1/config")).body).toMatchObject(config);
});

test("no answer holds a secret, and what GET gives is no change", async () => {
  const { certificate, key } = issue(["client"]).pem;
  const bucket = (secretAccessKey?: string, accessKeyId = "id") => ({
    id: "media",
    s3: { bucket: "media", accessKeyId, secretAccessKey, sessionToken: secretAccessKey },
    tls: { clientCertificate: certificate, clientKey: key },
  });
  const config = (secret: string) => ({ routes: [], upstreams: [bucket(secret)] });
  const answers = [await control.api("POST", "/v1/upstreams", bucket("hunter2"))];
  const first = await revision();
  for (const query of ["?dryRun=true", ""])
    answers.push(await control.api("PUT", `/v1/config${query}`, config("hunter3")));
  answers.push(await control.api("POST", `/v1/revisions/${first}/restore`));
  for (const path of ["upstreams", "upstreams/media", "config", `revisions/${first + 1}`]) {
    answers.push(await control.api("GET", `/v1/${path}`));
  }
  expect(answers.filter(({ status }) => status > 201)).toEqual([]);
  answers.push(await control.api("PUT", "/v1/upstreams/media", bucket("hunter2\n")));
  expect(JSON.stringify(answers)).not.toMatch(/hunter|PRIVATE|salt/i);

  expect((await control.api("PUT", "/v1/config", (await control.api("GET", "/v1/config")).body)).status).toBe(200);
  await control.api("PUT", "/v1/upstreams/media", bucket("hunter2"));
  expect(await revision()).toBe(first + 2);
  const otherKey = await control.api("PUT", "/v1/upstreams/media", bucket(undefined, "other"));
  expect(faultyFields(otherKey)).toEqual(["s3.secretAccessKey"]);
});

test("a pool's health names a node that cannot say, and only a pool has one", async () => {
  await control.api("PUT", "/v1/config", { routes: [], upstreams: [pool, { id: "no", respond: { status: 403 } }] });
  await control.api("PUT", "/v1/nodes/away", { adminUrl: `http://127.0.0.1:${await freePort()}` });
  expect((await control.api("GET", "/v1/upstreams/app/health")).body).toEqual({
    items: [{ node: "away", fault: expect.stringContaining("ECONNREFUSED"), servers: [] }],
  });
  for (const id of ["no", "missing"]) expectProblem(await control.api("GET", `/v1/upstreams/${id}/health`), 404);
  await control.api("DELETE", "/v1/nodes/away");
});
