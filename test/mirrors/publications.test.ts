import { randomBytes } from "node:crypto";
import { Agent } from "node:http";
import { expect, test } from "vitest";
import { type Site, until, useLarder } from "../harness/index.js";
import { digest, type Files, rpmRepository, serving } from "./tools/repository.js";

const larder = useLarder();
const [manifest, primary, filelists] = ["repomd.xml", "primary.xml.gz", "filelists.xml.gz"].map(
  (name) => `/rpm/repodata/${name}`,
) as [string, string, string];

function clientAt(site: Site, localAddress: string) {
  const agent = new Agent({ localAddress });
  return (path: string) => site.request(path, { agent });
}

/** Asks for the manifest until the mirror has that of `version`. */
const update = (get: Site["get"], version: string) =>
  until(async () => (await get(manifest)).text.includes(`>${version}<`));

test("each client gets the indexes of the manifest that it was given, whoever has updated since", async () => {
  const files = rpmRepository("1");
  const site = await larder.site({ preset: "rpm" }, serving(files));
  const [ann, bob] = [clientAt(site, "127.0.0.2"), clientAt(site, "127.0.0.3")];
  await update(bob, "1");
  expect((await bob(primary)).text).toBe("primary 1");
  await update(ann, "1");

  Object.assign(files, rpmRepository("2"));
  await update(bob, "2");
  expect([(await bob(primary)).text, (await bob(`${manifest}.asc`)).text]).toEqual(["primary 2", "signature 2"]);
  expect(await ann(primary)).toMatchObject({ cache: "HIT", text: "primary 1" });
  // The mirror never had this one of the first publication.
  expect(await ann(filelists)).toMatchObject({ status: 502, reason: "publication-changed" });
  await update(ann, "2");
  expect([(await ann(primary)).text, (await ann(filelists)).text]).toEqual(["primary 2", "filelists 2"]);
});

test("an index that is newer than a fresh manifest is refused, and ends that manifest's lifetime", async () => {
  const files = rpmRepository("1");
  const site = await larder.site({ preset: "rpm", cache: { ttl: "1h" } }, serving(files));
  await site.get(manifest);
  Object.assign(files, rpmRepository("2"));
  expect(await site.get(primary)).toMatchObject({ status: 502, reason: "publication-changed" });
  expect((await site.get(manifest)).text).toContain(">2<");
  expect((await site.get(primary)).text).toBe("primary 2");
});

test("a signature, which no manifest lists, stays with its own manifest too", async () => {
  const files = rpmRepository("1");
  const site = await larder.site({ preset: "rpm" }, serving(files));
  const [ann, bob] = [clientAt(site, "127.0.0.2"), clientAt(site, "127.0.0.3")];
  const signature = `${manifest}.asc`;
  await update(ann, "1");
  await ann(signature);
  Object.assign(files, rpmRepository("2"));
  await update(bob, "2");
  expect((await until(() => ann(signature).then((reply) => reply.cache !== "HIT" && reply))).text).toBe("signature 1");
  Object.assign(files, rpmRepository("3"));
  expect(await bob(signature)).toMatchObject({ status: 502, reason: "publication-changed" });
});

test("a large index that lags behind its manifest is broken off and not stored", async () => {
  larder.expectLog(/upstream prematurely closed/);
  const [old, current] = [randomBytes(3_000_000), randomBytes(3_000_000)];
  const path = "/dists/stable/main/Contents-all.gz";
  const files: Files = {
    "/dists/stable/InRelease": `SHA256:\n ${digest(current)} 3000000 main/Contents-all.gz\n`,
    [path]: old,
  };
  const site = await larder.site({ preset: "apt" }, serving(files));
  await site.get("/dists/stable/InRelease");
  await expect(site.get(path).then(({ status }) => status)).rejects.toThrow();
  files[path] = current;
  expect(digest((await site.get(path)).bytes)).toBe(digest(current));
  const part = await site.get(path, { Range: "bytes=10-19" });
  expect([part.cache, part.bytes]).toEqual(["HIT", current.subarray(10, 20)]);
});

test("an index that a publication leaves alone is not fetched again, and a purge still ends it", async () => {
  const files = rpmRepository("1");
  const site = await larder.site({ preset: "rpm" }, serving(files));
  await update(site.get, "1");
  await site.get(primary);
  files[manifest] = String(files[manifest]).replace(">1<", ">2<");
  await update(site.get, "2");
  expect((await site.get(primary)).cache).toBe("HIT");
  await larder.purge({ urls: [site.url(primary)] });
  expect(await site.get(primary)).toMatchObject({ cache: "MISS", text: "primary 1" });
});

test.for([
  {
    preset: "apt",
    index: "/dists/stable/InRelease",
    lasting: [
      "/pool/main/a_1%2bb1_all.deb",
      "/pool/main/a_1.orig.tar.xz",
      `/dists/stable/main/by-hash/SHA256/${digest("")}`,
    ],
  },
  {
    preset: "alpine",
    index: "/v3.20/main/x86_64/APKINDEX.tar.gz",
    lasting: ["/v3.20/main/x86_64/libstdc++-13-r0.apk"],
  },
  {
    preset: "rpm",
    index: "/repodata/repomd.xml",
    lasting: ["/Packages/a-1.noarch.rpm", `/repodata/${digest("")}-primary.xml.zst`],
  },
])(
  "$preset keeps packages for a year and revalidates its index, whatever the origin says",
  async ({ preset, index, lasting }) => {
    const files = Object.fromEntries([index, ...lasting].map((path) => [path, path]));
    const site = await larder.site(
      { preset },
      serving(files, { "Cache-Control": "max-age=600", "Set-Cookie": "edge=1" }),
    );
    for (const path of Object.keys(files)) expect(await site.get(path)).toMatchObject({ cache: "MISS", text: path });
    await until(async () => (await site.get(index)).cache === "REVALIDATED");
    for (const path of lasting) {
      const { body } = await larder.api("POST", "/v1/explain", { url: site.url(path) });
      expect([body.decision, Math.round(body.stored.ttl / 86400)], path).toEqual(["hit", 365]);
    }
  },
);
