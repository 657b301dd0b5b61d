import fc from "fast-check";
import { expect, test } from "vitest";
import { bytes, duration } from "../../control-plane/dashboard/parts/format.js";
import { compareLines, undo } from "../../control-plane/dashboard/revisions/difference.js";
import { readDraft, withValue } from "../../control-plane/dashboard/routes/draft.js";
import { quantile, ratesAt } from "../../control-plane/dashboard/traffic/rates.js";

const reading = (at: number, requests: number, cached: number, sources = "one run") => ({
  at,
  sources,
  bounds: [1],
  total: {
    requests,
    bytes: 0,
    cached: { requests: cached, bytes: 0 },
    latencies: [requests, 0],
    hitRatio: null,
    reasons: {},
  },
});

test("rates cover their window, and never a node's restart or return", () => {
  const readings = [reading(0, 0, 0), reading(2, 100, 0), reading(4, 120, 15), reading(6, 9000, 15, "two runs")];
  expect(ratesAt(readings, 2, 2)).toMatchObject({ requests: 10, hitRatio: 0.75 });
  expect(ratesAt(readings, 2, 60)).toMatchObject({ requests: 30, hitRatio: 0.125 });
  expect(ratesAt(readings, 3, 60)).toBeUndefined();
  expect(ratesAt([reading(0, 5, 5), reading(2, 5, 5)], 1, 2)).toMatchObject({ requests: 0, hitRatio: null });
});

test("a quantile lies within its bucket, and at the last bound beyond it", () => {
  expect([0.25, 0.75, 0.95].map((share) => quantile([5, 0, 4, 1], [1, 2, 10], share))).toEqual([0.5, 7, 10]);
  expect(quantile([0, 0], [1], 0.5)).toBeNull();
});

test("sizes and times keep to three digits", () => {
  expect([0, 999, 1023, 1536, 5 << 20, null].map(bytes)).toEqual([
    "0 B",
    "999 B",
    "0.999 KiB",
    "1.5 KiB",
    "5 MiB",
    "–",
  ]);
  expect([0.00025, 0.2, 90, 600, 31_536_000].map(duration)).toEqual([
    "0.25 ms",
    "200 ms",
    "90 s",
    "10 min",
    "365 days",
  ]);
});

test("a difference holds both texts whole", () => {
  const text = fc.array(fc.constantFrom("a", "b", "c", ""));
  const property = fc.property(text, text, (before, after) => {
    const without = (kind: string) =>
      compareLines(before, after).flatMap((line) => (line.kind === kind ? [] : line.text));
    expect([without("added"), without("removed")]).toEqual([before, after]);
  });
  fc.assert(property, { seed: 1 });
});

test("a rollback's preview leaves out what came and went since", () => {
  const change = (id: string, before?: object, after?: object) => ({ collection: "routes", id, before, after });
  const changes = [change("a", { v: 1 }, { v: 2 }), change("b", undefined, {}), change("a", { v: 2 }), change("b", {})];
  expect(undo(changes)).toEqual([change("a", undefined, { v: 1 })]);
});

test("a cleared field leaves no empty map, and unreadable YAML gives no route", () => {
  expect(withValue({ id: "a", cache: { ttl: 1 } }, "cache.ttl", undefined)).toEqual({ id: "a" });
  expect(readDraft("id: a\nid: b")).toEqual({ faults: [{ line: 2, message: expect.stringContaining("unique") }] });
  for (const text of ["- a", "a: *b", "a: &b [*b]"]) expect(readDraft(text).fields, text).toBeUndefined();
});
