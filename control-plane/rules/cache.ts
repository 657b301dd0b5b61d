import { z } from "zod";
import type { Cache, Ignored, StorePolicy } from "../../lua-src/protocol/rules.js";
import { asSet, identifier, list, nonEmptyList, whenValid, wholeNumber } from "../input/fields.js";
import { limits } from "../limits.js";
import { compileCondition, conditionSchema, type WrittenCondition } from "./condition.js";
import { fingerprintPolicies, type PolicySettings, type RouteContext } from "./fingerprint.js";
import { compileKey, keySchema } from "./key.js";
import { headerSet, keyHeaderName, tag } from "./names.js";
import { bodySize, bytes, duration, seconds, sliceSize } from "./units.js";

const ttlByStatus = z.record(z.string(), duration).superRefine(
  whenValid((ttl, refuse) => {
    for (const status of Object.keys(ttl)) {
      if (!/^(any|(?!206|304)[2-5]\d\d)$/.test(status)) {
        refuse([status], "must be any, or a status from 200 to 599 other than 206 and 304");
      }
    }
  }),
);

const ignorable = z.enum(["freshness", "no-cache", "no-store", "private", "set-cookie", "vary", "stale"]);

const policySchema = z.strictObject({
  ttl: z.union([duration, ttlByStatus], "must be a duration, or durations by status").optional(),
  ignore: list(ignorable, limits.listItems).optional(),
  staleWhileRevalidate: duration.optional(),
  staleIfError: duration.optional(),
  staleOn: list(wholeNumber(400, 599), limits.listItems).optional(),
  heuristic: z.boolean().optional(),
  minUses: wholeNumber(1, 1000).optional(),
  methods: list(z.enum(["GET", "HEAD", "POST"]), limits.listItems)
    .refine((methods) => methods.includes("GET") || methods.includes("POST"), "must hold GET or POST")
    .optional(),
  maxBody: bodySize.optional(),
  cookies: z.enum(["guard", "ignore", "strip"]).optional(),
  key: keySchema.optional(),
  vary: list(keyHeaderName, limits.listItems).optional(),
  perToken: z.boolean().optional(),
  bypass: list(conditionSchema, limits.listItems).optional(),
  refresh: list(conditionSchema, limits.listItems).optional(),
  tags: list(tag, limits.listItems).optional(),
  zone: identifier.optional(),
  slice: z.union([z.literal(false), sliceSize], "must be a size, or false").optional(),
});

const ruleSchema = policySchema.extend({
  when: z.union(
    [conditionSchema, nonEmptyList(conditionSchema, limits.listItems)],
    "must be a condition or a list of them",
  ),
});

export const cacheSchema = policySchema
  .extend({ rules: list(ruleSchema, limits.listItems).optional() })
  .meta({ id: "Cache" });

type WrittenPolicy = z.infer<typeof policySchema>;

export type WrittenCache = z.infer<typeof cacheSchema>;

/** Every condition, with its path from `cache`. */
export function conditionsOf(cache: WrittenCache) {
  const at = (path: (string | number)[], written: WrittenCondition | WrittenCondition[] = []) =>
    Array.isArray(written)
      ? written.map((condition, index) => ({ path: [...path, index], condition }))
      : [{ path, condition: written }];
  const ofPolicy = (path: (string | number)[], { bypass, refresh }: WrittenPolicy) => [
    ...at([...path, "bypass"], bypass),
    ...at([...path, "refresh"], refresh),
  ];
  const ofRules = (cache.rules ?? []).flatMap((rule, index) => [
    ...at(["rules", index, "when"], rule.when),
    ...ofPolicy(["rules", index], rule),
  ]);
  return [...ofPolicy([], cache), ...ofRules];
}

/** `suppliesToken`: the origin may get an `Authorization` that is not the client's, and so is not in the key. */
export function compileCache(
  { rules = [], ...base }: WrittenCache,
  route: RouteContext,
  suppliesToken: boolean,
): Cache {
  const overrides = rules.map(({ when, ...fields }) => ({
    when: [when].flat().map(compileCondition),
    policy: compilePolicy({ ...base, ...fields }, suppliesToken),
  }));
  return fingerprintPolicies(route, compilePolicy(base, suppliesToken), overrides);
}

function compileStore(policy: WrittenPolicy): StorePolicy {
  return {
    ttl: compileTtl(policy.ttl),
    ignore: compileIgnored(policy.ignore),
    staleWhileRevalidate: seconds(policy.staleWhileRevalidate ?? 0),
    staleIfError: seconds(policy.staleIfError ?? "5m"),
    staleOn: asSet(policy.staleOn),
    heuristic: policy.heuristic ?? true,
    tags: asSet(policy.tags),
  };
}

function compilePolicy(policy: WrittenPolicy, suppliesToken: boolean): PolicySettings {
  const { key = {}, vary = [], perToken = false } = policy;
  const store = compileStore(policy);
  return {
    store,
    minUses: policy.minUses ?? 1,
    methods: asSet(policy.methods ?? ["GET", "HEAD"]),
    maxBody: bytes(policy.maxBody ?? "1m"),
    cookies: policy.cookies ?? "guard",
    key: compileKey(perToken ? { ...key, headers: [...(key.headers ?? []), "authorization"] } : key),
    ...(vary.length > 0 && { vary: headerSet(vary) }),
    ...(perToken && !suppliesToken && { perToken: { ...store, ignore: { ...store.ignore, private: true } } }),
    bypass: (policy.bypass ?? []).map(compileCondition),
    refresh: (policy.refresh ?? []).map(compileCondition),
    zone: policy.zone ?? "default",
    ...(policy.slice !== undefined && policy.slice !== false && { slice: bytes(policy.slice) }),
  };
}

function compileTtl(ttl: WrittenPolicy["ttl"] = {}): Record<string, number> {
  const byStatus = typeof ttl === "object" ? ttl : { 200: ttl, 301: ttl, 302: ttl };
  return Object.fromEntries(Object.entries(byStatus).map(([status, lifetime]) => [status, seconds(lifetime)]));
}

function compileIgnored(ignore: WrittenPolicy["ignore"] = []): Ignored {
  return {
    freshness: ignore.includes("freshness"),
    noCache: ignore.includes("no-cache"),
    noStore: ignore.includes("no-store"),
    private: ignore.includes("private"),
    setCookie: ignore.includes("set-cookie"),
    vary: ignore.includes("vary"),
    ...(ignore.includes("stale") && { stale: true }),
  };
}
