import { expect } from "vitest";
import { type Handler, type Larder, type Origin, serve, type Site } from "../../harness/index.js";

let upstreams = 0;

/** Creates an upstream, or replaces the one with that id. Resolves to the id. */
export async function putUpstream(larder: Larder, fields: object, id = `upstream-${++upstreams}`): Promise<string> {
  const { status, body } = await larder.api("PUT", `/v1/upstreams/${id}`, fields);
  expect([200, 201], JSON.stringify(body)).toContain(status);
  return id;
}

/** A route to a new upstream. The site's own origin stays idle. */
export async function siteOn(larder: Larder, upstream: object, route: object = {}): Promise<Site & { pool: string }> {
  const pool = await putUpstream(larder, upstream);
  return { ...(await larder.site({ upstream: pool, ...route }, () => "not the upstream")), pool };
}

export const answering = (text: string, status = 200): Promise<Origin> => serve(() => ({ status, body: text }));

export const stalling: Handler = () => undefined;

/** A server that refuses connections until it is reopened. */
export async function refusing(text = ""): Promise<Origin> {
  const origin = await answering(text);
  await origin.close();
  return origin;
}

export const serversAt = (...origins: { url: string }[]) => origins.map(({ url }) => ({ url }));

/** The bodies of that many requests, one after another. */
export async function bodies(site: Site, count: number, path: (index: number) => string = () => "/") {
  const texts: string[] = [];
  for (let index = 0; index < count; index++) texts.push((await site.get(path(index))).text);
  return texts;
}

export async function statesOf(larder: Larder, id: string): Promise<string[]> {
  const { body } = await larder.api("GET", `/v1/upstreams/${id}/health`);
  return body.items[0].servers.map(({ state }: { state: string }) => state);
}

/** The two ways to an origin, which have code of their own: through the cache, and past it. */
export const ways = [
  { way: "through the cache", cache: { ttl: "1h" } },
  { way: "past the cache", cache: false },
];
