import type { FastifyInstance } from "fastify";
import { buildApp } from "./api/app.js";
import { reasonOf } from "./problem.js";
import { parseConfig } from "./rules/config.js";
import { editFrom } from "./rules/edit.js";
import type { Listener } from "./rules/surroundings.js";
import { type ServiceOptions, Services } from "./services.js";
import { migrate } from "./store/migrate.js";
import type { NodeAddress } from "./store/nodes.js";
import { keepUp } from "./upkeep.js";

export interface ControlPlaneOptions extends ServiceOptions {
  listen: Listener;
}

export interface ControlPlane {
  url: string;
  /** Registers the node that runs with this control plane, in place of any earlier one, and catches it up. */
  attachNode(node: NodeAddress): Promise<void>;
  /** Creates or replaces what `document` names, and removes the routes of `removeIds` that it does not name. */
  applyRules(document: unknown, options: { author: string; removeIds?: string[] }): Promise<void>;
  close(): Promise<void>;
}

const drainTimeoutMs = 6000;

/** Fails with a message of one line that is fit to show. */
export async function startControlPlane(options: ControlPlaneOptions): Promise<ControlPlane> {
  await migrate(options.databaseUrl);
  const services = new Services(options);
  const app = await buildApp(services, options.token);
  try {
    await services.fleet.reconcile();
    await listen(app, options.listen);
  } catch (error) {
    await services.close();
    throw error;
  }
  const bound = app.addresses().filter((address) => typeof address !== "string");
  const port = bound[0]?.port ?? options.listen.port;
  const hosts = [options.listen.host.toLowerCase(), ...bound.map(({ address }) => address)];
  services.apiListeners = hosts.map((host) => ({ host, port }));

  const stopping = new AbortController();
  const upkeep = keepUp(services, options.nodeExpirySeconds, stopping.signal);
  const stop = async () => {
    stopping.abort();
    await drain(app);
    await Promise.all([upkeep, services.close()]);
  };
  let stopped: Promise<void> | undefined;

  return {
    url: `http://${authorityOf({ host: options.listen.host, port })}`,
    attachNode: (node) => services.fleet.attach(node),
    async applyRules(document, { author, removeIds = [] }) {
      const edit = editFrom(
        parseConfig(document),
        removeIds.map((id) => ({ collection: "routes", id })),
      );
      await services.changeRules(() => edit, { author });
    },
    close: () => (stopped ??= stop()),
  };
}

async function listen(app: FastifyInstance, { host, port }: Listener): Promise<void> {
  try {
    await app.listen({ host, port });
  } catch (error) {
    const busy = (error as NodeJS.ErrnoException).code === "EADDRINUSE";
    const reason = busy ? "the port is already in use" : reasonOf(error);
    throw new Error(`The API cannot listen on ${authorityOf({ host, port })}: ${reason}`, { cause: error });
  }
}

/** Node closes only the connections that are idle at the start, and would wait for the others to time out. */
async function drain(app: FastifyInstance): Promise<void> {
  const deadline = performance.now() + drainTimeoutMs;
  const closer = setInterval(() => {
    if (performance.now() < deadline) app.server.closeIdleConnections();
    else app.server.closeAllConnections();
  }, 50);
  try {
    await app.close();
  } finally {
    clearInterval(closer);
  }
}

function authorityOf({ host, port }: Listener): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
