import { expect, test } from "vitest";
import { sendRaw } from "../harness/client.js";
import { expectProblem, faultyFields, route, useControl } from "./control.js";

const control = useControl();
const anonymous = { Authorization: undefined };

test("every operation under /v1 needs the token, and no other does", async () => {
  const { paths } = (await control.api("GET", "/openapi.json", undefined, anonymous)).body;
  for (const [path, operations] of Object.entries<object>(paths)) {
    for (const method of Object.keys(operations)) {
      const { status } = await control.api(method.toUpperCase(), path.replace(/{\w+}/, "1"), undefined, anonymous);
      expect(status, `${method} ${path}`).toBe(path.startsWith("/v1/") ? 401 : 200);
    }
  }
  expect(Object.keys(paths)).toEqual(expect.arrayContaining(["/healthz", "/readyz", "/v1/routes/{id}", "/v1/purges"]));
});

test("a wrong token is a 401, however the path is spelt", async () => {
  for (const Authorization of ["Bearer", `Bearer ${control.token}x`, `Basic ${control.token}`]) {
    for (const path of ["/v1/routes", "/%761/routes", "/v1/nothing"]) {
      const response = await control.api("GET", path, undefined, { Authorization });
      expectProblem(response, 401);
      expect(response.headers["www-authenticate"]).toMatch(/^Bearer/);
    }
  }
});

test("every reference in the OpenAPI document leads to a schema", async () => {
  const { body } = await control.api("GET", "/openapi.json");
  const references = [...JSON.stringify(body).matchAll(/"\$ref":"([^"]*)"/g)].map(([, target]) => target);
  const known = Object.keys(body.components.schemas).map((name) => `#/components/schemas/${name}`);
  expect(known).toEqual(expect.arrayContaining([...new Set(references)]));
  expect(body.components.schemas.RouteInput).toMatchObject({
    required: ["id", "upstream"],
    additionalProperties: false,
  });
});

test("a body that is missing, is not JSON or is not an object is a 400", async () => {
  for (const body of [undefined, "", "{", "[]", "null", '{"__proto__": {"id": "a"}}']) {
    expect(faultyFields(await control.api("POST", "/v1/routes", body))).toEqual([""]);
  }
});

test("an unknown path, method or content type is answered with problem details", async () => {
  expectProblem(await control.api("GET", "/v1/nothing"), 404);
  expectProblem(await control.api("POST", "/elsewhere", "{", anonymous), 404);
  expectProblem(await control.api("POST", "/v1/routes", route("a"), { "Content-Type": "text/plain" }), 415);
  const patched = await control.api("PATCH", "/v1/routes/a?x=1", {});
  expectProblem(patched, 405);
  expect(patched.headers.allow).toBe("GET, HEAD, PUT, DELETE");
});

test("a path that cannot be read never reaches the database", async () => {
  expectProblem(await control.api("GET", "/v1/routes/%zz"), 400);
  expect(faultyFields(await control.api("DELETE", "/v1/nodes/%00"))).toEqual(["name"]);
  expect(faultyFields(await control.api("GET", `/v1/revisions/${"9".repeat(30)}`))).toContain("revision");
  expect(await sendRaw(control.apiPort, "nonsense\r\n\r\n")).toMatch(/^HTTP\/1.1 400 .*application\/problem\+json/s);
});

test("a body past the limit is refused by its length alone", async () => {
  for (const [target, limit] of Object.entries({ "POST /v1/purges": 4 << 20, "PUT /v1/config": 16 << 20 })) {
    const headers = `Host: api\r\nAuthorization: Bearer ${control.token}\r\nContent-Type: application/json`;
    const answer = await sendRaw(
      control.apiPort,
      `${target} HTTP/1.1\r\n${headers}\r\nContent-Length: ${limit + 1}\r\n\r\n`,
    );
    expect(answer).toMatch(new RegExp(`^HTTP/1.1 413 .*problem\\+json.*${limit} bytes`, "s"));
  }
});

test("an unknown query argument is refused, so a misplaced dryRun writes nothing", async () => {
  expect(faultyFields(await control.api("PUT", "/v1/routes/a?dryRun=true", route("a")))).toEqual(["dryRun"]);
  expect(faultyFields(await control.api("PUT", "/v1/config?dryrun=true", { routes: [route("a")] }))).toEqual([
    "dryrun",
  ]);
  expect((await control.api("GET", "/v1/routes")).body).toEqual({ items: [], next: null });
});

test("a request that came through a Larder node gets 508, token or not", async () => {
  expectProblem(await control.api("GET", "/v1/routes", undefined, { "CDN-Loop": "other; a=b, larder-1f" }), 508);
  expectProblem(await control.api("GET", "/healthz", undefined, { "CDN-Loop": ["other", "larder-1f"] }), 508);
  expect((await control.api("GET", "/healthz", undefined, { "CDN-Loop": "not-larder-1f" })).status).toBe(200);
});

test("with no node, explain is a 503", async () => {
  expectProblem(await control.api("POST", "/v1/explain", { url: "http://a.test/" }), 503);
});
