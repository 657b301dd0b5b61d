// The recipe, with the real package managers.
import { expect, test } from "vitest";
import { type Origin, serve, useLarder } from "../harness/index.js";
import { loadRecipe } from "../harness/recipe.js";
import { falsifyClock } from "../storage/machine.js";
import { aptInstall, needApt, needPip, nodeInstall } from "./tools/managers.js";
import { npmRegistry, pythonIndex } from "./tools/registries.js";
import { aptRepository, type Files, rpmRepository, serving } from "./tools/repository.js";

const larder = useLarder();
const at = (path: string) => `http://127.0.0.1:${larder.port}${path}`;
const downloads = ({ requests }: Origin, ending: string) => requests.filter(({ url }) => url.endsWith(ending)).length;
const day = 24 * 3600;

/** Loads the recipe with every example host on loopback. Those that `origins` does not name have no files. */
async function mirror(origins: Record<string, Origin>): Promise<void> {
  const empty = await serve(serving({}));
  const examples = [
    "http://deb",
    "https://npm",
    "https://storage",
    "https://pypi",
    "https://files",
    "https://alpine",
    "https://rpm",
  ];
  const addresses = examples.map((start) => [
    `${start}.example.com`,
    (origins[start.replace(/.*\//, "")] ?? empty).url,
  ]);
  await loadRecipe(larder, "package-mirror", Object.fromEntries(addresses));
}

test.for([{ byHash: false }, { byHash: true }])(
  "apt gets each publication, and each package once (%o)",
  async ({ byHash }, context) => {
    await needApt(context);
    const files = aptRepository("1.0", byHash);
    const deb = await serve(serving(files, { "Cache-Control": "max-age=3600" }));
    await mirror({ deb });
    expect([await aptInstall(at("/debian")), await aptInstall(at("/debian"))]).toEqual(["1.0", "1.0"]);
    expect([downloads(deb, ".deb"), deb.requests.filter(({ url }) => url.includes("/binary-amd64/")).length]).toEqual([
      1, 1,
    ]);

    Object.assign(files, aptRepository("2.0", byHash));
    // Every update on the way must succeed, with the one publication or the other.
    let installed = "1.0";
    while (installed === "1.0") installed = await aptInstall(at("/debian"));
    expect(installed).toBe("2.0");
  },
);

test("npm and yarn get a scoped package from signed storage once, and each token gets its own", async () => {
  const { registry, storage } = await npmRegistry();
  await mirror({ npm: registry, storage });
  const install = (manager: "npm" | "yarn", token?: string) =>
    nodeInstall(manager, at("/npm/"), "@shop/greeting", token);
  expect(await Promise.all([install("npm"), install("npm", "ann")])).toEqual(["// for anyone", "// for ann"]);
  expect(await Promise.all([install("yarn"), install("yarn", "bob")])).toEqual(["// for anyone", "// for bob"]);
  expect([downloads(registry, ".tgz"), storage.count]).toEqual([3, 3]);
});

// It may first have to fetch libfaketime and pip.
test("with every origin down, all installs again, a week later too", { timeout: 240_000 }, async (context) => {
  await needApt(context);
  const pipInstall = await needPip(context);
  const setClock = await falsifyClock(context, larder);
  const others: Files = {
    "/alpine/v3.20/main/x86_64/APKINDEX.tar.gz": "index",
    "/alpine/v3.20/main/x86_64/greeting-1.0-r0.apk": "package",
    ...rpmRepository("1.0"),
  };
  const [{ registry, storage }, { index, files }] = [await npmRegistry(), await pythonIndex()];
  const [deb, both] = [await serve(serving(aptRepository("1.0"))), await serve(serving(others))];
  const origins = { deb, npm: registry, storage, pypi: index, files, alpine: both, rpm: both };
  await mirror(origins);

  async function fetchOthers(): Promise<Files> {
    const got: Files = {};
    for (const path of Object.keys(others)) got[path] = (await larder.request(path)).text;
    return got;
  }
  const installAll = () =>
    Promise.all([
      aptInstall(at("/debian")),
      nodeInstall("npm", at("/npm/"), "@shop/greeting", "ann"),
      nodeInstall("yarn", at("/npm/"), "@shop/greeting"),
      pipInstall(at("/pypi/simple/"), "greeting"),
      pipInstall(at("/pypi/simple/"), "farewell"),
      fetchOthers(),
    ]);
  const expected = ["1.0", "// for ann", "// for anyone", 'version = "1.0"\n', 'version = "1.0"\n', others];
  expect(await installAll()).toEqual(expected);

  larder.expectLog(/connect\(\) failed/);
  for (const origin of Object.values(origins)) await origin.close();
  setClock(8 * day);
  expect(await installAll()).toEqual(expected);
  const stale = await larder.request("/alpine/v3.20/main/x86_64/APKINDEX.tar.gz");
  expect([stale.cache, Number(stale.headers.age) > 7 * day]).toEqual(["STALE", true]);
});
