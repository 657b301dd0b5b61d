// What happens beside the reading: logins, logouts, edits with each kind of purge, and changes of rules.
import { expect } from "vitest";
import { scheme } from "../harness/index.js";
import { tagOf } from "./backend.js";
import { addressed, anyNode, callApi, confirmedBy, routeFor, send, type Stage } from "./stage.js";
import { isRole, type Page, roles, type Rule, sharings, type Site, type World } from "./world.js";

/** Gives the nodes that confirmed; undefined if it may not have been accepted. */
async function purge(stage: Stage, what: object): Promise<string[] | undefined> {
  const response = await callApi(stage, "POST", "/v1/purges", what);
  return response && confirmedBy(stage, response);
}

export function anyTopology(stage: Stage): Rule["topology"] {
  if (Object.keys(stage.nodes).length === 1) return undefined;
  return stage.random.pick<Rule["topology"]>([
    undefined,
    "sharded",
    "sharded",
    { parents: [anyNode(stage)] },
    { parents: [anyNode(stage)] },
  ]);
}

async function changeRule(stage: Stage, site: Site): Promise<void> {
  const { random, backend } = stage;
  // Two writes at once could be committed in either order.
  if (site.isChanging || site.rule.now.sharing === "signed") return;
  site.isChanging = true;
  const position = site.rule.change({
    sharing: site.shifts ? random.pick(sharings.filter((sharing) => sharing !== "signed")) : site.rule.now.sharing,
    ttl: random.pick(random.chance(0.2) ? [0, 0.1] : [600]),
    scope: random.pick(["request", "route"]),
    topology: anyTopology(stage),
  });
  const response = await callApi(stage, "PUT", `/v1/routes/${site.id}`, routeFor(site, backend));
  if (response) site.rule.confirmed.raise(position, confirmedBy(stage, response));
  site.isChanging = false;
}

/** A user who is out logs in again. One who is in logs out, is banned or gets another role, mostly with a purge. */
async function changeSession(stage: Stage): Promise<void> {
  const { world, random } = stage;
  const out = world.sessions.findIndex(({ standing }) => !isRole(standing.now));
  if (out >= 0 && random.chance(0.7)) return world.logIn(out, random.pick(roles));
  const session = random.pick(world.sessions);
  const position = session.standing.change(random.pick([...roles, "ended", "banned"]));
  if (random.chance(0.2)) return;
  const confirmed = await purge(stage, { tags: [tagOf(session)], soft: random.chance(0.2) });
  if (confirmed) session.standing.confirmed.raise(position, confirmed);
}

/** Edits the pages, and takes their older versions for gone at the nodes that `purge` says have confirmed. */
async function edit(pages: Page[], purge: () => Promise<string[] | undefined>): Promise<void> {
  const edited = pages.map((page) => ({ page, version: ++page.version }));
  const confirmed = await purge();
  if (confirmed) for (const { page, version } of edited) page.floor.raise(version, confirmed);
}

type Change = (stage: Stage, site: Site, page: Page) => Promise<unknown>;

const urlOf = (page: Page) => `${scheme}://${page.host}${page.path}`;

/** A key is one audience's, and the signed site has no other. */
const purgeKey: Change = async (stage, _, { path }) => {
  const { world, random } = stage;
  const page = world.pageAt("signed.test", path) as Page;
  const url = `${urlOf(page)}?signature=${random.pick(world.sessions).secret}`;
  const key = (await callApi(stage, "POST", "/v1/explain", { url }))?.body.key;
  if (typeof key === "string") await edit([page], () => purge(stage, { keys: [key] }));
};

const purgeAtNode: Change = (stage, site, page) =>
  edit([page], async () => {
    const [path, headers] = stage.random.pick<[string, object]>([
      [page.path, {}],
      [`/${page.kind}/*`, {}],
      ["/", { "Surrogate-Key": page.tag }],
    ]);
    const reply = await send(stage, anyNode(stage), path, {
      method: "PURGE",
      headers: { Host: site.host, ...headers },
    });
    // It may have met a kept connection that nginx had just closed.
    if (reply === undefined) return undefined;
    expect(reply.status).toBe(200);
    return confirmedBy(stage, reply);
  });

/** To the page's own URL, or to one whose `onWrite` rule names the page's tag. */
const write: Change = async (stage, site, page) => {
  const { world, random } = stage;
  const node = anyNode(stage);
  const target = random.pick([page.path, `/${page.kind}/edit`]);
  const { path, headers } = addressed(site, target, random.pick(world.sessions));
  const reply = await send(stage, node, path, { method: "PUT", headers });
  // A write does not wait for the other nodes.
  if (reply?.status === 200) page.floor.raise(Number(reply.text), [node]);
};

const everyPage = (world: World) => world.sites.flatMap((site) => site.pages);

/** With their weights. What empties much of the cache is rare, or there would be few hits to judge. */
const weighted: [number, Change][] = [
  [20, changeSession],
  [8, changeRule],
  [6, (stage, _, page) => edit([page], () => purge(stage, { urls: [urlOf(page)] }))],
  [6, (stage, _, page) => edit([page], () => purge(stage, { prefixes: [urlOf(page).slice(0, -3)] }))],
  [6, (stage, _, page) => edit([page], () => purge(stage, { tags: [page.tag] }))],
  [2, (stage, site) => edit(site.pages, () => purge(stage, { hosts: [site.host] }))],
  [2, (stage, site) => edit(site.pages, () => purge(stage, { routes: [site.id] }))],
  [1, (stage) => edit(everyPage(stage.world), () => purge(stage, { all: true }))],
  [4, purgeKey],
  [6, purgeAtNode],
  [6, write],
  // A soft purge promises no end of the old version, and must not undo a hard one.
  [6, (stage, _, page) => edit([page], () => purge(stage, { tags: [page.tag], soft: true }).then(() => undefined))],
];

const changes = weighted.flatMap(([weight, change]) => Array<Change>(weight).fill(change));

export async function changeSomething(stage: Stage): Promise<void> {
  const site = stage.random.pick(stage.world.sites);
  await stage.random.pick(changes)(stage, site, stage.random.pick(site.pages));
}
