// Servers that stand in for each other.
import { z } from "zod";
import type { HealthCheck, Pool, Retry, Server } from "../../../lua-src/protocol/upstreams.js";
import { asSet, nonEmptyList, type Refuse, wholeNumber } from "../../input/fields.js";
import { limits } from "../../limits.js";
import { authority, compileAuthority } from "../names.js";
import { period, seconds, timeout } from "../units.js";
import { parseServerUrl, requestTarget, serverUrl, spell } from "./endpoint.js";
import { compileTls, tlsSchema } from "./tls.js";

const serverSchema = z.strictObject({
  url: serverUrl,
  weight: wholeNumber(1, 1000).optional(),
  backup: z.boolean().optional(),
  down: z.boolean().optional(),
});

const retryCondition = z.literal(
  ["error", "timeout", 403, 404, 429, 500, 502, 503, 504],
  "must be error, timeout, 403, 404, 429, 500, 502, 503 or 504",
);

const retrySchema = z.strictObject({
  on: nonEmptyList(retryCondition, limits.listItems).optional(),
  // Each try after a status is an internal redirect, of which nginx allows a request ten.
  tries: wholeNumber(1, 6).optional(),
  within: timeout.optional(),
});

const healthCheckSchema = z.strictObject({
  path: requestTarget,
  host: authority.optional(),
  interval: period.optional(),
  timeout: timeout.optional(),
  status: nonEmptyList(wholeNumber(200, 599), limits.listItems).optional(),
  fails: wholeNumber(1, 100).optional(),
  passes: wholeNumber(1, 100).optional(),
});

export const poolFields = z.strictObject({
  servers: nonEmptyList(serverSchema, limits.listItems).optional(),
  balance: z.enum(["round-robin", "least-conn", "ip-hash", "consistent-hash"]).optional(),
  maxFails: wholeNumber(0, 1000).optional(),
  failTimeout: timeout.optional(),
  retry: retrySchema.optional(),
  healthCheck: healthCheckSchema.optional(),
  tls: tlsSchema.optional(),
});

type WrittenPool = z.infer<typeof poolFields>;

export function checkServers({ servers = [], tls }: WrittenPool, isFastCgi: boolean, refuse: Refuse): void {
  const endpoints = servers.map(({ url }) => parseServerUrl(url));
  const isHttps = endpoints[0]?.scheme === "https";
  endpoints.forEach((endpoint, index) => {
    const { scheme } = endpoint;
    const path = ["servers", index, "url"];
    if (scheme !== "unix" && (scheme === "fastcgi") !== isFastCgi) {
      refuse(path, isFastCgi ? "must be fastcgi://HOST:PORT or unix:/PATH" : "needs fastcgi, with the site's root");
    } else if ((scheme === "https") !== isHttps) {
      refuse(path, "must be https if, and only if, the first server's is");
    } else if (endpoints.findIndex((other) => spell(other) === spell(endpoint)) < index) {
      refuse(path, "is listed twice: give it a weight instead");
    }
  });
  if (tls && !isHttps) refuse(["tls"], "works only with https servers");
}

export function compilePool({ servers = [], healthCheck, tls, ...pool }: WrittenPool): Pool {
  return {
    servers: servers.map(compileServer),
    balance: pool.balance ?? "round-robin",
    maxFails: pool.maxFails ?? 1,
    failTimeout: seconds(pool.failTimeout ?? "10s"),
    retry: compileRetry(pool.retry),
    ...(servers.some(({ url }) => /^https:/i.test(url)) && { tls: compileTls(tls) }),
    ...(healthCheck && { healthCheck: compileHealthCheck(healthCheck) }),
  };
}

function compileServer({ url, weight = 1, backup = false, down = false }: z.infer<typeof serverSchema>): Server {
  const { host, port, authority } = parseServerUrl(url);
  return { url, host, port, authority, weight, backup, down };
}

function compileRetry(retry: z.infer<typeof retrySchema> = {}): Retry {
  const { on = ["error", "timeout"], tries = 3, within = "2m" } = retry;
  return {
    onError: on.includes("error"),
    onTimeout: on.includes("timeout"),
    onStatus: asSet(on.filter((condition) => typeof condition === "number")),
    tries,
    within: seconds(within),
  };
}

function compileHealthCheck({ path, host, ...check }: z.infer<typeof healthCheckSchema>): HealthCheck {
  return {
    target: path,
    ...(host !== undefined && { host: compileAuthority(host) }),
    interval: seconds(check.interval ?? "5s"),
    timeout: seconds(check.timeout ?? "2s"),
    statuses: asSet(check.status),
    fails: check.fails ?? 2,
    passes: check.passes ?? 1,
  };
}
