import { expect, test } from "vitest";
import { InvalidInput } from "../../control-plane/input/invalid.js";
import { bookOf } from "../../control-plane/rules/book.js";
import { parseConfig } from "../../control-plane/rules/config.js";
import { applyEdit, editFrom } from "../../control-plane/rules/edit.js";
import { issue } from "../harness/certificates.js";
import { compile, compileAll } from "./written.js";

const surroundings = {
  listeners: [{ host: "127.0.0.1", port: 7070 }],
  privateFolders: ["/srv/larder"],
  zones: [],
  offer: { cas: ["system"], folders: ["/srv"], maxUpload: 1024 },
};

/** Of a config with the upstream `app` and one route to it. Paths are given from the item at fault. */
async function faultsOf(upstream: object, route: object = {}) {
  const config = { upstreams: [{ id: "app", ...upstream }], routes: [{ id: "shop", upstream: "app", ...route }] };
  try {
    await applyEdit(bookOf([]), editFrom(parseConfig(config)), surroundings);
    return [];
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    return error.errors.map(({ path, message }) => ({ path: path.replace(/^\w+\[0\]\.?/, ""), message }));
  }
}

const at = (...urls: string[]) => ({ servers: urls.map((url) => ({ url })) });
const [plain, secure] = [at("http://a.test"), at("https://a.test")];
const php = (fastcgi: object) => ({ ...at("unix:/run/php.sock"), fastcgi: { root: "/srv/www", ...fastcgi } });
const { certificate, key } = issue(["client"]).pem;

test.each<[path: string, upstream: object, hint?: string]>([
  ["", {}, "exactly one"],
  ["", { ...plain, folder: "/srv/www" }],
  ["servers", at()],
  ["servers[0].url", at("http://a.test/base"), "no path"],
  ["servers[0].url", at("unix:run/app.sock"), "absolute"],
  ["servers[0].url", at(`unix:/${"a".repeat(104)}`), "103 bytes"],
  ["servers[0].url", at("fastcgi://php.test"), "needs fastcgi"],
  ["servers[0].url", { ...php({}), ...plain }, "fastcgi://"],
  ["servers[1].url", at("http://a.test", "https://b.test")],
  ["servers[1].url", at("http://a.test", "http://A.test:80/"), "twice"],
  ["servers[0].url", at("http://localhost:7070"), "API"],
  ["servers[0].url", at("unix:/srv//larder/./node/sockets/fetcher.sock"), "own sockets"],
  ["servers[0].url", at("unix:/proc/self/fd/4/fetcher.sock"), "own sockets"],
  ["servers[0].url", at("unix:/srv/www/../larder/a.sock"), ".."],
  ["retry.tries", { ...plain, retry: { tries: 7 } }],
  ["retry.on[0]", { ...plain, retry: { on: [200] } }],
  ["healthCheck.path", { ...plain, healthCheck: { path: "/a b" } }],
  ["healthCheck.interval", { ...plain, healthCheck: { path: "/", interval: "10ms" } }],
  ["healthCheck", { folder: "/srv/www", healthCheck: { path: "/" } }, "only with servers"],
  ["tls", { ...plain, tls: { verify: false } }, "https"],
  ["tls.ca", { ...secure, tls: { ca: "system", verify: false } }],
  ["tls.ca", { ...secure, tls: { ca: "own" } }, "--ca"],
  ["tls.clientKey", { ...secure, tls: { clientKey: key } }, "needs clientCertificate"],
  ["tls.clientKey", { ...secure, tls: { clientCertificate: certificate } }, "required"],
  ["tls.clientKey", { ...secure, tls: { clientCertificate: certificate, clientKey: "key" } }, "PEM"],
  ["tls.clientCertificate", { ...secure, tls: { clientCertificate: certificate + key, clientKey: key } }, "no private"],
  ["fastcgi.root", php({ root: "/srvs" }), "--folders"],
  ["fastcgi.index", php({ index: "index.html" })],
  ["fastcgi.params.SCRIPT_FILENAME", php({ params: { SCRIPT_FILENAME: "/a.php" } })],
  ["folder", { folder: "/srv/larder/cache" }, "data folder"],
  ["folder.fallback", { folder: { root: "/srv/www", fallback: "/../a" } }],
  ["folder.index", { folder: { root: "/srv/www", index: "a/b" } }],
  ["s3.secretAccessKey", { s3: { bucket: "a", accessKeyId: "id" } }, "required"],
  ["s3.secretAccessKey", { s3: { bucket: "a", secretAccessKey: "secret" } }, "needs accessKeyId"],
  ["s3.region", { s3: { bucket: "a", region: "auto" } }, "endpoint"],
  ["s3.pathStyle", { s3: { bucket: "a", endpoint: "http://127.0.0.1:9000", pathStyle: false } }],
  ["s3.prefix", { s3: { bucket: "a", prefix: "b/../c" } }],
  ["s3.endpoint", { s3: { bucket: "a", endpoint: "http://127.0.0.1:7070" } }, "API"],
  ["proxy.hosts[0]", { proxy: { hosts: ["*"] } }, "open proxy"],
  ["proxy.hosts[0]", { proxy: { hosts: ["[::1]:7070"] } }, "API"],
  ["respond", { respond: {} }],
  ["respond.redirect", { respond: { status: 301 } }],
  ["respond.status", { respond: { status: 200, redirect: "/a" } }],
  ["respond.redirect", { respond: { redirect: "$uri/" } }, "must start"],
  ["respond.redirect", { respond: { redirect: "/$args" } }, "must start"],
  ["respond.body", { respond: { status: 204, body: "a" } }],
])("%j is named as the fault in the upstream %j", async (path, upstream, hint = "") => {
  expect(await faultsOf(upstream)).toEqual([{ path, message: expect.stringContaining(hint) }]);
});

const sending = (value: string, fields: object = {}) => ({
  headers: { request: { set: { "X-A": value } } },
  ...fields,
});
const auth = { url: "http://auth.test", credentials: { cookies: ["sid"] }, forward: ["X-User"] };
const keyed = { key: { headers: ["X-B"] } };

test.each<[path: string, route: object, hint?: string, upstream?: object]>([
  ["upstream", { upstream: "other" }, "does not exist"],
  ["upstream.folder", { upstream: { folder: "/etc" } }, "--folders"],
  ["upstream.s3", { upstream: { folder: "/srv/www", s3: {} } }],
  ["auth.url", { auth: { url: "unix:/srv/larder/a.sock:/check" } }, "own sockets"],
  ["host", { host: "a.test/b" }],
  ["host", { host: "client" }, "does not apply", { s3: { bucket: "a" } }],
  ["cache", { cache: { ttl: 1 } }, "does not apply", { respond: { status: 403 } }],
  ["auth.origin", { auth: { origin: true } }, "everyone", { folder: "/srv/www" }],
  ["auth.origin", { auth: { origin: true } }, "everyone", { s3: { bucket: "a" } }],
  ["maxUpload", { maxUpload: 1025 }, "--max-upload"],
  ["rewrite", { rewrite: { pattern: "^/a" } }],
  ["rewrite.stripPrefix", { rewrite: { stripPrefix: true } }, "match.prefix"],
  ["rewrite.to", { rewrite: { pattern: "^/(a)", to: "/$2" } }],
  ["rewrite.to", { rewrite: { pattern: "^/a", to: "/$host" } }],
  ["rewrite.to", { rewrite: { pattern: "^/a", to: "/%2e./b" } }],
  ["redirects[0].to", { redirects: [{ from: "/a", to: "//b.test" }] }],
  ["setCookie.path.to", { setCookie: { path: { from: "/", to: "/a; Secure" } } }],
  ["headers.request.set.Host", { headers: { request: { set: { Host: "a" } } } }],
  ["headers.request.set.Range", { headers: { request: { set: { Range: "bytes=0-1" } } } }],
  ["headers.request.add.Cookie", { headers: { request: { add: { Cookie: "a=1" } } } }, "use set"],
  ["headers.request.add.authorization", { headers: { request: { add: { authorization: "a" } } } }],
  ["headers.request.remove[0]", { headers: { request: { remove: ["CDN-Loop"] } } }],
  ["headers.request.set.X-A", sending("a\r\nb: c"), "line break"],
  ["headers.request.set.X-A", sending("$request_body"), "$remote_addr"],
  ["headers.request.set.X-A", sending("5$"), "$$"],
  ["headers.request.set.X-A", sending("$upstream_cache_status")],
  ["headers.request.set.X-A", sending("$http_x_b"), "the header x-b"],
  ["headers.request.set.X-A", sending("$http_cookie", { auth }), "the header cookie"],
  ["headers.request.set.X-A", sending("$cookie_sid", { auth: { ...auth, share: "everyone" } }), "the cookie sid"],
  ["headers.request.set.X-A", sending("$http_x_user", { auth: { ...auth, share: { header: "X-Role" } } })],
  ["headers.request.set.X-A", sending("$request_uri", { cache: { key: { query: { ignore: ["a"] } } } }), "whole query"],
  ["headers.request.set.X-A", sending("$http_x_b", { cache: { ...keyed, rules: [{ when: { path: "a" }, key: {} }] } })],
  ["headers.response.status", { headers: { response: { status: "2x", remove: ["A"] } } }],
  ["headers.response.remove[0]", { headers: { response: { remove: ["X-Cache-Status"] } } }],
  ["headers.response[0].set.Cache-Control", { auth, headers: { response: [{ set: { "Cache-Control": "public" } }] } }],
])("%s is named as the fault in the route %j", async (path, route, hint = "", upstream = plain) => {
  expect(await faultsOf(upstream, route)).toEqual([{ path, message: expect.stringContaining(hint) }]);
});

test.each([
  sending("$remote_addr $http_x_forwarded_proto $host $request_uri"),
  sending("$args", { cache: { key: { query: { sort: true } } } }),
  sending("$http_x_b $cookie_c", { cache: false }),
  sending("$http_x_b", { cache: keyed }),
  sending("$http_x_user $cookie_sid", { auth }),
  sending("$http_x_cache_segment", { segment: { url: "unix:/run/app.sock:/segment" } }),
])("the variables of %j may go to the origin", async (route) => {
  expect(await faultsOf(plain, route)).toEqual([]);
});

test.each([
  [{}, "https://media.s3.us-east-1.amazonaws.com", ""],
  [{ region: "eu-west-1", prefix: "a/b/" }, "https://media.s3.eu-west-1.amazonaws.com", "/a/b"],
  [{ bucket: "example.com" }, "https://s3.us-east-1.amazonaws.com", "/example.com"],
  [{ endpoint: "http://minio.test:9000", region: "auto" }, "http://minio.test:9000", "/media"],
])("the bucket %j is at %s, under %j", (fields, url, prefix) => {
  const { upstreams } = compileAll({ upstream: "s3" }, [{ id: "s3", s3: { bucket: "media", ...fields } }]);
  expect(upstreams).toMatchObject([{ pool: { servers: [{ url }] }, bucket: { prefix } }]);
});

test.each([
  [plain, { hosts: ["shop.test"] }, "client"],
  [plain, {}, "upstream"],
  [secure, { hosts: ["shop.test"] }, "upstream"],
  [php({}), {}, "client"],
])("on %j with the match %j the origin gets the Host of the %s", (upstream, match, host) => {
  expect(compile({ upstream: "app", match }, [{ id: "app", ...upstream }]).host).toBe(host);
});
