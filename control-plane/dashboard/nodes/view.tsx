import type { Client } from "../api/client.js";
import { useLoad } from "../api/hooks.js";
import type { EdgeNode, NodeStats, PoolHealth, Upstream, Usage } from "../api/shapes.js";
import { bytes, plural } from "../parts/format.js";
import { Badge, Bar, Card, type Column, Facts, Table, type Tone, View, When } from "../parts/layout.js";
import { Empty, Loaded } from "../parts/states.js";
import { useSession } from "../shell/session.js";
import { useLive } from "../traffic/live.js";

const everyMs = 5000;

export const memoryTier = (memory: NodeStats["memory"]): Usage[] =>
  memory && memory.capacity > 0 ? [{ name: "memory tier", used: memory.bytes, size: memory.capacity }] : [];

/** A full zone is in good order, as it evicts what is least used. A full dict loses state. */
export function Fullness({ of, warnsWhenFull = false }: { of: Usage[]; warnsWhenFull?: boolean }) {
  return (
    <ul class="fullness">
      {of.map(({ name, used, size }) => (
        <li key={name}>
          <p class="spread">
            <span>{name}</span>
            <span class="muted small">
              {bytes(used)} of {bytes(size)}
            </span>
          </p>
          <Bar share={size > 0 ? used / size : 0} tone={warnsWhenFull && used > size * 0.9 ? "warn" : "good"} />
        </li>
      ))}
    </ul>
  );
}

function standingOf({ reachable, ready, synced, rebuilding, draining, bypassing }: EdgeNode): [Tone, string] {
  if (!reachable) return ["bad", "unreachable"];
  if (draining) return ["plain", "draining"];
  if (bypassing) return ["warn", "bypassing its cache"];
  if (!ready) return ["warn", "not ready"];
  if (!synced) return ["warn", "not in sync"];
  return rebuilding ? ["warn", "rebuilding its index"] : ["good", "in sync"];
}

function NodeCard({ node, stats }: { node: EdgeNode; stats?: NodeStats }) {
  const [tone, standing] = standingOf(node);
  return (
    <Card title={node.name} actions={<Badge tone={tone}>{standing}</Badge>}>
      {node.fault !== null && <p class="notice bad">{node.fault}</p>}
      <div class="tiles">
        <Facts
          facts={[
            ["Revision", node.revision],
            ["Version", node.version],
            ["Last seen", node.lastSeen === null ? "never" : <When time={node.lastSeen} />],
            ["Started", stats?.startedAt && <When time={stats.startedAt} />],
            ["Served", stats && plural(stats.requests, "request")],
          ]}
        />
      </div>
      {stats && (
        <>
          <h3>Zones</h3>
          <Fullness of={[...stats.zones, ...memoryTier(stats.memory)]} />
          <h3>Shared dicts</h3>
          <Fullness of={stats.dicts} warnsWhenFull />
        </>
      )}
    </Card>
  );
}

interface ServerRow {
  upstream: string;
  url: string;
  /** Each node's view of it. */
  views: (PoolHealth["servers"][number] & { node: string })[];
}

/** Each pool is a question to every node. */
const maxPools = 50;

async function readServers(api: Client): Promise<{ rows: ServerRow[]; pools: number }> {
  const pools = (await api.list<Upstream>("v1/upstreams")).items.filter(({ servers }) => servers);
  const rows = await Promise.all(
    pools.slice(0, maxPools).map(async ({ id }) => {
      const { items } = await api.get<{ items: PoolHealth[] }>(`v1/upstreams/${id}/health`);
      const views = items.flatMap(({ node, servers }) => servers.map((server) => ({ ...server, node })));
      const urls = [...new Set(views.map(({ url }) => url))];
      return urls.map((url) => ({ upstream: id, url, views: views.filter((view) => view.url === url) }));
    }),
  );
  return { rows: rows.flat(), pools: pools.length };
}

const serverTones = { up: "good", down: "plain", unhealthy: "bad", failing: "bad" } as const;

const serverColumns: Column<ServerRow>[] = [
  { title: "Upstream", cell: ({ upstream }) => <strong>{upstream}</strong> },
  { title: "Server", cell: ({ url }) => <span class="mono">{url}</span> },
  {
    title: "State",
    cell: ({ views }) => (
      <span class="chips">
        {[...new Set(views.map(({ state }) => state))].map((state) => {
          const nodes = views.filter((view) => view.state === state).map(({ node }) => node);
          return (
            <Badge key={state} tone={serverTones[state]}>
              {nodes.length === views.length ? state : `${state} on ${nodes.join(", ")}`}
            </Badge>
          );
        })}
      </span>
    ),
  },
  {
    title: "Last check",
    cell: ({ views }) => [...new Set(views.flatMap(({ lastCheck }) => lastCheck ?? []))].join(", ") || "–",
  },
];

export function Nodes() {
  const { api } = useSession();
  const nodes = useLoad(() => api.get<{ items: EdgeNode[] }>("v1/nodes"), [], everyMs);
  const servers = useLoad(() => readServers(api), [], everyMs);
  const stats = useLive().data?.stats.nodes.filter(({ fault }) => fault === null);
  return (
    <View title="Nodes" lead="Where each node stands, how full it is, and which origins it can reach.">
      <Loaded from={nodes}>
        {({ items }) => (
          <>
            {items.length === 0 && (
              <Empty title="No node has joined yet">
                Start one with <code>larder edge --control URL --name NAME</code>.
              </Empty>
            )}
            {items.map((node) => (
              <NodeCard key={node.name} node={node} stats={stats?.find(({ name }) => name === node.name)} />
            ))}
          </>
        )}
      </Loaded>
      {nodes.data && (
        <Card title="Upstream health">
          <Loaded from={servers}>
            {({ rows, pools }) => (
              <>
                {pools === 0 && (
                  <Empty title="No upstream has a pool of servers">
                    Give an upstream <code>servers</code> and a <code>healthCheck</code> to see each server's state
                    here.
                  </Empty>
                )}
                {pools > 0 && rows.length === 0 && <Empty title="No node has reported on the servers" />}
                {rows.length > 0 && (
                  <Table rows={rows} columns={serverColumns} keyOf={({ upstream, url }) => `${upstream} ${url}`} />
                )}
                {pools > maxPools && (
                  <p class="muted">
                    These are the first {maxPools} of {pools} pools.
                  </p>
                )}
              </>
            )}
          </Loaded>
        </Card>
      )}
    </View>
  );
}
