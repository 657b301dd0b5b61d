import { expect, onTestFinished } from "vitest";
import { type HeaderLines, type Incoming, type Reply, type RequestOptions, withDefaults } from "./client.js";
import type { Larder } from "./larder.js";
import { ended } from "./leftovers.js";
import { type Handler, type Origin, serve } from "./origin.js";
import { scheme } from "./run.js";

export type RouteFields = Record<string, unknown> & { match?: Record<string, unknown> };

/** An origin, and a route to it on a host that no other test uses. */
export interface Site {
  id: string;
  host: string;
  origin: Origin;
  url(path: string): string;
  get(path: string, headers?: HeaderLines): Promise<Reply>;
  request(path: string, options?: RequestOptions): Promise<Reply>;
  /** A GET that resolves once the head has come. */
  open(path: string, headers?: HeaderLines, signal?: AbortSignal): Promise<Incoming>;
  /** Replaces the route's top-level fields that are named, and keeps the rest. Undefined removes one. */
  update(fields: RouteFields): Promise<void>;
}

let sites = 0;

export async function createSite(larder: Larder, fields: RouteFields, handler: Handler): Promise<Site> {
  const id = `site-${++sites}`;
  const host = `${id}.test`;
  const origin = await serve(handler);
  onTestFinished(() => void ended.add(`host: "${host}"`));
  let route: RouteFields = { upstream: origin.url };

  const site: Site = {
    id,
    host,
    origin,
    url: (path) => `${scheme}://${host}${path}`,
    get: (path, headers) => site.request(path, { headers }),
    request: (path, options = {}) =>
      larder.request(path, { ...options, headers: withDefaults(options.headers, { Host: host }) }),
    open: (path, headers, signal) => larder.open(path, { headers: withDefaults(headers, { Host: host }), signal }),
    async update(changes) {
      route = { ...route, ...changes };
      const written = { id, ...route, match: { hosts: [host], ...route.match } };
      const { status, body } = await larder.api("PUT", `/v1/routes/${id}`, written);
      expect([200, 201], JSON.stringify(body)).toContain(status);
    },
  };
  await site.update(fields);
  return site;
}
