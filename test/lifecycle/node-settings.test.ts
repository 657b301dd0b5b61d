import { mkdirSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { loadZones } from "../../control-plane/cli/zones.js";
import { cleanLogLine } from "../../nginx/error-log.js";
import { parseResolvConf } from "../../nginx/resolver.js";
import { cachePathLine, indexSize, prepareDisks } from "../../nginx/storage.js";
import { temporaryFolder } from "../harness/index.js";

const gib = 1024 ** 3;

function zonesOf(yaml: string) {
  const folder = realpathSync(temporaryFolder());
  mkdirSync(join(folder, "disk"));
  symlinkSync("disk", join(folder, "link"));
  writeFileSync(join(folder, "zones.yaml"), `zones: [${yaml}]`);
  return { folder, ...loadZones(join(folder, "zones.yaml"), join(folder, "cache"), 10 * gib) };
}

describe("zones", () => {
  test("the default zone keeps idle objects for over a year, and its index is sized from it", () => {
    const { zones } = loadZones(undefined, "/data/cache", 16 * gib);
    expect(zones).toMatchObject([{ name: "default", disks: [{ path: "/data/cache/default" }], objects: 2 ** 20 }]);
    expect(zones[0]?.inactiveSeconds).toBeGreaterThan(366 * 86_400);
    expect(indexSize(zones)).toBeGreaterThan(256 * 2 ** 20);
  });

  test("a zone's size is split by weight, in a subfolder of each disk", () => {
    const { folder, zones } = zonesOf(
      "{ name: big, size: 4g, minFree: 1m, disks: [{ path: a, weight: 3 }, { path: b }] }",
    );
    expect(zones.map(({ name }) => name)).toEqual(["default", "big"]);
    expect(prepareDisks(zones[1]!, undefined).map((disk) => cachePathLine(disk, disk.path))).toEqual([
      expect.stringMatching(
        `"${folder}/a/larder-cache/objects" .* max_size=${3 * gib} min_free=1048576 .*temp_path=off`,
      ),
      expect.stringMatching(`"${folder}/b/larder-cache/objects" .* max_size=${gib} `),
    ]);
  });

  test("a disk that another node uses, or that is a planted link, is refused", () => {
    const { folder, zones } = zonesOf("{ name: a, size: 1g, path: a }, { name: b, size: 1g, path: disk }");
    prepareDisks(zones[1]!, undefined);
    expect(() => prepareDisks(zones[1]!, undefined)).toThrow("another Larder is using it");
    symlinkSync(folder, join(folder, "disk/larder-cache"));
    expect(() => prepareDisks(zones[2]!, undefined)).toThrow("not a link");
  });

  test.each([
    ["{ name: a, size: 1g, path: disk }, { name: b, size: 1g, path: link }", "overlap"],
    ["{ name: a, size: 1g, disks: [{ path: disk }, { path: disk/inner }] }", "overlap"],
    ["{ name: a, size: 1g }, { name: a, size: 1g }", "two zones are named a"],
    ["{ name: a, size: 1g, tempPath: x }, { name: b, size: 1g, tempPath: y }", "one tempPath for all zones"],
    ["{ name: a, size: 1g, path: x, disks: [{ path: y }] }", "not both"],
    ["{ name: a, path: x }", "zones[0].size: is required"],
    ["{ name: a, size: 1g, objects: 99 }", "zones[0].objects"],
    ["{ name: 'a:1m; user root', size: 1g }", "zones[0].name"],
    ["{ name: a, size: 1g, maxSize: 1g }", "zones[0].maxSize: is not a known field"],
  ])("%s is refused", (yaml, complaint) => {
    expect(() => zonesOf(yaml)).toThrow(complaint);
  });
});

test("resolv.conf is read as the C library reads it, and may be empty", () => {
  const text =
    "# ours\nnameserver 192.0.2.1 ; first\nnameserver bad\ndomain a.test\nsearch b.test. c.test\noptions ndots:5";
  expect(parseResolvConf(text)).toMatchObject({
    nameservers: [{ address: "192.0.2.1", port: 53 }],
    search: ["b.test", "c.test"],
    ndots: 5,
  });
  expect(parseResolvConf("")).toMatchObject({ nameservers: [], search: [], ndots: 1 });
});

describe("nginx's log", () => {
  const start = "2030/01/01 00:00:00 [error] 7#7: *1 failed, client: ::1, server: , ";

  test.each([
    [
      'request: "GET /a?s=1 HTTP/1.1", upstream: "http://[::1]:80/a?s=1", host: "a.test", referrer: "http://b/?s=1"',
      'request: "GET /a HTTP/1.1", upstream: "http://[::1]:80/a", host: "a.test", referrer: "http://b/"',
    ],
    ['request: "GET /a?q="x"&s=1 HTTP/1.1", host: "a.test"', 'request: "GET /a HTTP/1.1", host: "a.test"'],
    ['request: "GET /a HTTP/1.1", referrer: "http://b/?s=1"', 'request: "GET /a HTTP/1.1", referrer: "http://b/"'],
    ['request: "GET /a?s=cut-short-by-ngin', 'request: "GET /a'],
  ])("loses its query strings: %s", (line, cleaned) => {
    expect(cleanLogLine(start + line)).toBe(start + cleaned);
  });

  test("loses what is routine, and nothing like it", () => {
    const unlink = '2030/01/01 00:00:00 [crit] 7#7: unlink() "/cache/a" failed';
    expect(cleanLogLine(`${unlink} (2: No such file or directory)`)).toBeUndefined();
    expect(cleanLogLine(`${unlink} (13: Permission denied)`)).toContain("Permission denied");
    expect(cleanLogLine("[warn] 7#7: *1 a client request body is buffered to a temporary file /a")).toBeUndefined();
  });
});
