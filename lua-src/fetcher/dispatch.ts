// Sends a fetch on its way, by the kind of its upstream.
import { takeBody } from "../front/incoming";
import { field, hasPrefix } from "../http/fields";
import { parseAuthority } from "../http/url";
import { allowedRoot } from "../origins/confinement";
import { runScript } from "../origins/fastcgi";
import { paramsFor } from "../origins/fastcgi-params";
import { findInFolder, MISSING, type Local } from "../origins/folder";
import { poolAt } from "../origins/forward-proxy";
import { findInSite, type Script } from "../origins/php";
import { objectPath, signature } from "../origins/s3";
import type { Failure } from "../protocol/reasons";
import type { Bucket, FastCgi, Upstream } from "../protocol/upstreams";
import { settings } from "../settings";
import { prepareDial, type Dial } from "../upstream/dial";
import { sendFailure, sendText } from "../upstream/failure";
import type { Pooled } from "../upstream/peers";
import { aim } from "../upstream/proxying";
import type { Fetch } from "./fetch";

const MESSAGES = {
  403: "This file is not served.",
  404: "There is no such file.",
  405: "This allows only GET and HEAD.",
};

export function fail(fetch: Fetch, failure: Failure): void {
  fetch.failure = failure;
  sendFailure(failure);
}

function answerLocally(fetch: Fetch, local: Local): void {
  if (local.answer === "file") {
    // nginx would cut the range after the whole file had been judged fit to store. The front cuts it instead.
    if (fetch.order.store !== undefined) ngx.req.set_header("Range", undefined);
    ngx.req.set_uri(local.real);
    ngx.exec("@file");
  } else if (local.answer === "redirect") {
    ngx.header.Location = local.location;
    sendText(301, "This is a folder.\n");
  } else {
    if (local.status === 405) ngx.header.Allow = "GET, HEAD";
    sendText(local.status, `${MESSAGES[local.status]}\n`);
  }
}

function dialFor({ order }: Fetch, upstream: Pooled): Dial {
  const { only, client, target, store } = order;
  // A health check is for one server, whatever its state, and does not count towards its failures.
  const servers = upstream.pool.servers.filter((server) => only === undefined || server.url === only);
  const pooled = only === undefined ? upstream : { ...upstream, pool: { ...upstream.pool, servers } };
  const affinity = { address: client.address, key: store?.subject.primary ?? client.authority + target };
  return prepareDial(pooled, order.timeouts, affinity, order.attempts);
}

function proxy(fetch: Fetch, upstream: Pooled, target: string): void {
  const dial = (fetch.dial = dialFor(fetch, upstream));
  const { ca } = upstream.pool.tls ?? {};
  if (ca !== undefined && !settings.cas.includes(ca)) {
    ngx.log(ngx.ERR, `this node has no CA named ${ca}`);
    dial.failure = "origin-unreachable";
  }
  if (dial.failure !== undefined) {
    fail(fetch, dial.failure);
    return;
  }
  fetch.proxied = true;
  const location = aim({ dial, host: fetch.order.host }, target);
  if (location !== undefined) ngx.exec(location);
}

function fromBucket(fetch: Fetch, upstream: Pooled, bucket: Bucket): void {
  const method = ngx.req.get_method();
  const path = objectPath(bucket, fetch.order.target);
  if (path === undefined || (method !== "GET" && method !== "HEAD")) {
    answerLocally(fetch, path === undefined ? MISSING : { answer: "status", status: 405 });
    return;
  }
  const headers = ngx.req.get_headers(0);
  for (const [name] of headers) {
    const isForOthers = name === "authorization" || name === "cookie" || hasPrefix(name, "x-amz-");
    if (isForOthers || hasPrefix(name, "x-http-method")) ngx.req.set_header(name, undefined);
  }
  if (bucket.signing !== undefined) {
    const host = upstream.pool.servers[0]?.authority ?? "";
    const request = { method, host, path, range: field(headers, "range"), time: ngx.time() };
    for (const [name, value] of pairs(signature(bucket.signing, request))) ngx.req.set_header(name, value);
  }
  proxy(fetch, upstream, path);
}

function runPhp(fetch: Fetch, upstream: Pooled, site: FastCgi, script: Script): void {
  // CGI needs a body's length first.
  const body = takeBody();
  fetch.dial = dialFor(fetch, upstream);
  const params = paramsFor(site, script, fetch.order, ngx.req.get_headers(0), body.length);
  const failure = runScript(fetch.dial, params, body);
  if (failure !== undefined) fail(fetch, failure);
  else ngx.exit(200);
}

export function dispatch(fetch: Fetch, upstream: Upstream | undefined): void {
  const { target, client, only } = fetch.order;
  if (upstream === undefined || upstream.kind === "respond") {
    fail(fetch, "origin-unresolved");
  } else if (upstream.kind === "http") {
    proxy(fetch, upstream, target);
  } else if (upstream.kind === "s3") {
    fromBucket(fetch, upstream, upstream.bucket);
  } else if (upstream.kind === "proxy") {
    const asked = parseAuthority(client.authority, "http");
    if (asked === undefined) fail(fetch, "origin-unresolved");
    else proxy(fetch, poolAt(upstream.digest, "http", asked), target);
  } else if (upstream.kind === "fastcgi" && only !== undefined) {
    // PHP-FPM answers its ping.path by itself, with no such file.
    runPhp(fetch, upstream, upstream.fastcgi, {
      answer: "script",
      name: string.match(target, "^[^?]*")[0] ?? "",
      pathInfo: "",
    });
  } else {
    const root = allowedRoot(upstream.kind === "folder" ? upstream.folder.root : upstream.fastcgi.root);
    const method = ngx.req.get_method();
    if (root === undefined) {
      fail(fetch, "origin-unresolved");
    } else if (upstream.kind === "folder") {
      answerLocally(fetch, findInFolder(root, upstream.folder, method, target, client.target));
    } else {
      const found = findInSite(root, upstream.fastcgi, method, target, client.target);
      if (found.answer === "script") runPhp(fetch, upstream, upstream.fastcgi, found);
      else answerLocally(fetch, found);
    }
  }
}
