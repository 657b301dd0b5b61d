// What happens beside the reading: logins, logouts, edits with each kind of purge, and changes of rules.
import { expect } from "vitest";
import { scheme } from "../harness/index.js";
import { tagOf } from "./backend.js";
import { addressed, routeFor, send, type Stage } from "./stage.js";
import { isRole, type Page, roles, sharings, type Site, type World } from "./world.js";

async function changeRule({ random, control, backend }: Stage, site: Site): Promise<void> {
  // Two writes at once could be committed in either order.
  if (site.isChanging || site.rule.now.sharing === "signed") return;
  site.isChanging = true;
  const position = site.rule.change({
    sharing: site.shifts ? random.pick(sharings.filter((sharing) => sharing !== "signed")) : site.rule.now.sharing,
    ttl: random.pick(random.chance(0.2) ? [0, 0.1] : [600]),
    scope: random.pick(["request", "route"]),
  });
  const { status, headers } = await control.api("PUT", `/v1/routes/${site.id}`, routeFor(site, backend));
  expect([status, headers["larder-pending"]]).toEqual([200, undefined]);
  site.rule.confirm(position);
  site.isChanging = false;
}

/** A user who is out logs in again. One who is in logs out, is banned or gets another role, mostly with a purge. */
async function changeSession({ world, random, control }: Stage): Promise<void> {
  const out = world.sessions.findIndex(({ standing }) => !isRole(standing.now));
  if (out >= 0 && random.chance(0.7)) return world.logIn(out, random.pick(roles));
  const session = random.pick(world.sessions);
  const position = session.standing.change(random.pick([...roles, "ended", "banned"]));
  if (random.chance(0.2)) return;
  await control.purge({ tags: [tagOf(session)], soft: random.chance(0.2) });
  session.standing.confirm(position);
}

/** Edits the pages, and takes their older versions for gone once `purge` has said that it is confirmed. */
async function edit(pages: Page[], purge: () => Promise<unknown>): Promise<void> {
  const edited = pages.map((page) => ({ page, version: ++page.version }));
  if ((await purge()) === false) return;
  for (const { page, version } of edited) page.floor = Math.max(page.floor, version);
}

type Change = (stage: Stage, site: Site, page: Page) => Promise<unknown>;

const urlOf = (page: Page) => `${scheme}://${page.host}${page.path}`;

/** A key is one audience's, and the signed site has no other. */
const purgeKey: Change = async ({ world, random, control }, _, { path }) => {
  const page = world.pageAt("signed.test", path) as Page;
  const url = `${urlOf(page)}?signature=${random.pick(world.sessions).secret}`;
  const { key } = (await control.api("POST", "/v1/explain", { url })).body;
  if (typeof key === "string") await edit([page], () => control.purge({ keys: [key] }));
};

/** What starts at a node is confirmed for that node alone. */
const purgeAtNode: Change = (stage, site, page) =>
  edit([page], async () => {
    const [path, headers] = stage.random.pick<[string, object]>([
      [page.path, {}],
      [`/${page.kind}/*`, {}],
      ["/", { "Surrogate-Key": page.tag }],
    ]);
    const reply = await send(stage, path, { method: "PURGE", headers: { Host: site.host, ...headers } });
    // It may have met a kept connection that nginx had just closed.
    if (reply === undefined) return false;
    expect(reply.status).toBe(200);
    return stage.nodes.length === 1;
  });

/** To the page's own URL, or to one whose `onWrite` rule names the page's tag. */
const write: Change = async (stage, site, page) => {
  const { world, random, nodes } = stage;
  const target = random.pick([page.path, `/${page.kind}/edit`]);
  const { path, headers } = addressed(site, target, random.pick(world.sessions));
  const reply = await send(stage, path, { method: "PUT", headers });
  if (reply?.status === 200 && nodes.length === 1) page.floor = Math.max(page.floor, Number(reply.text));
};

const everyPage = (world: World) => world.sites.flatMap((site) => site.pages);

/** With their weights. What empties much of the cache is rare, or there would be few hits to judge. */
const weighted: [number, Change][] = [
  [20, changeSession],
  [8, changeRule],
  [6, ({ control }, _, page) => edit([page], () => control.purge({ urls: [urlOf(page)] }))],
  [6, ({ control }, _, page) => edit([page], () => control.purge({ prefixes: [urlOf(page).slice(0, -3)] }))],
  [6, ({ control }, _, page) => edit([page], () => control.purge({ tags: [page.tag] }))],
  [2, ({ control }, site) => edit(site.pages, () => control.purge({ hosts: [site.host] }))],
  [2, ({ control }, site) => edit(site.pages, () => control.purge({ routes: [site.id] }))],
  [1, ({ control, world }) => edit(everyPage(world), () => control.purge({ all: true }))],
  [4, purgeKey],
  [6, purgeAtNode],
  [6, write],
  // A soft purge promises no end of the old version, and must not undo a hard one.
  [6, ({ control }, _, page) => edit([page], () => control.purge({ tags: [page.tag], soft: true }).then(() => false))],
];

const changes = weighted.flatMap(([weight, change]) => Array<Change>(weight).fill(change));

export async function changeSomething(stage: Stage): Promise<void> {
  const site = stage.random.pick(stage.world.sites);
  await stage.random.pick(changes)(stage, site, stage.random.pick(site.pages));
}
