// A node that speaks the whole push protocol and serves no traffic, so that hundreds fit on one machine.
import { once } from "node:events";
import { createServer } from "node:http";
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { onTestFinished } from "vitest";
import type { NodeState, PurgeBatch, Roster } from "../../../lua-src/protocol/push.js";
import type { Manifest } from "../../../lua-src/protocol/rules.js";
import { freePort } from "../../harness/index.js";

export interface StandIn {
  url: string;
  state: NodeState;
}

export async function startStandIn(name: string): Promise<StandIn> {
  const offer = { zones: ["default"], cas: ["system"], privateFolder: "/nowhere", maxUpload: 1 };
  const health = { ready: true, synced: false, rebuilding: false, bypassing: false, refusedPurges: 0, outbox: 0 };
  const state: NodeState = { name, version: "stand-in", ...offer, ...health };
  const shards = new Set<string>();

  /** Each gives the answer's body, or undefined for a conflict. */
  const handlers: Record<string, (body: never, query: URLSearchParams) => unknown> = {
    "/v1/state": () => state,
    "/v1/synced": () => Object.assign(state, { synced: true }),
    "/v1/roster": ({ digest }: Roster) => Object.assign(state, { roster: digest }),
    "/v1/shards": (_, query) => shards.add(query.get("digest")),
    "/v1/reset": ({ cursor }: PurgeBatch) => Object.assign(state, { cursor }),
    "/v1/purges": ({ after, cursor }: PurgeBatch) =>
      after.stamp === state.cursor?.stamp ? Object.assign(state, { cursor }) : undefined,
    "/v1/outbox": () => sleep(10_000, { name, run: name }, { ref: false }),
    "/v1/rules"({ revision, digest, shards: needed }: Manifest, query) {
      if (query.get("replaces") !== (state.rules?.digest ?? "")) return undefined;
      const lacks = needed.filter((shard) => !shards.has(shard));
      return lacks.length > 0 ? { ...state, lacks } : Object.assign(state, { rules: { revision, digest } });
    },
  };

  const server = createServer(async (request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://node");
    const hasBody = Number(request.headers["content-length"] ?? 0) > 0;
    const body = hasBody ? await json(request).catch(() => ({})) : {};
    const answer = pathname in handlers ? await handlers[pathname](body as never, searchParams) : {};
    response.writeHead(answer === undefined ? 409 : 200).end(JSON.stringify(answer ?? {}));
  });
  server.keepAliveTimeout = 75_000;
  onTestFinished(() => server.close().closeAllConnections());
  const port = await freePort();
  await once(server.listen(port, "127.0.0.1"), "listening");
  return { url: `http://127.0.0.1:${port}`, state };
}
