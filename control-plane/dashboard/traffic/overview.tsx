import { useLoad } from "../api/hooks.js";
import type { EdgeNode, Stats } from "../api/shapes.js";
import { percent, plural } from "../parts/format.js";
import { Badge, Card, View } from "../parts/layout.js";
import { Empty, Loaded } from "../parts/states.js";
import { link } from "../shell/location.js";
import { useSession } from "../shell/session.js";
import { Fullness, memoryTier } from "../nodes/view.js";
import { Charts } from "./charts.js";
import { type Live, useLive } from "./live.js";
import { Misses, missesOf } from "./misses.js";

/** The names under which the nodes count what belongs to no one route. */
const pseudoRoutes = new Map([
  ["", "No route"],
  ["*", "Other routes"],
]);

function Health({ stats }: { stats: Stats }) {
  const { api } = useSession();
  const nodes = useLoad(() => api.get<{ items: EdgeNode[] }>("v1/nodes"), [], 5000).data?.items;
  const inSync = nodes?.filter(({ reachable, synced }) => reachable && synced).length ?? 0;
  const servers = stats.nodes.flatMap((node) => node.servers);
  const ailing = new Set(
    servers.filter(({ state }) => state === "unhealthy" || state === "failing").map(({ url }) => url),
  );
  return (
    <a class="actions health" href={link("nodes")}>
      {nodes && (
        <Badge tone={inSync > 0 && inSync === nodes.length ? "good" : "bad"}>
          {inSync} of {plural(nodes.length, "node")} in sync
        </Badge>
      )}
      {ailing.size > 0 && <Badge tone="bad">{plural(ailing.size, "origin server")} failing</Badge>}
      {ailing.size === 0 && servers.length > 0 && <Badge tone="good">No origin server failing</Badge>}
      <span class="small">Details</span>
    </a>
  );
}

function WorstRoutes({ live: { stats, advice } }: { live: Live }) {
  const worst = stats.routes
    .map((counts) => ({ ...counts, missed: counts.requests - counts.cached.requests }))
    .filter(({ missed }) => missed > 0)
    .sort((first, second) => second.missed - first.missed)
    .slice(0, 5);
  return (
    <Card title="Why requests miss" lead="The routes with the most misses since start">
      {worst.length === 0 && (
        <Empty title="No misses yet">Each one will be listed here, with the setting that would change it.</Empty>
      )}
      {worst.map((counts) => (
        <div key={counts.route} class="group">
          <p class="spread">
            <strong>
              {pseudoRoutes.get(counts.route) ?? <a href={link(`routes/${counts.route}`)}>{counts.route}</a>}
            </strong>
            <span class="muted small">
              {plural(counts.missed, "miss", "misses")} · hit ratio {percent(counts.hitRatio)}
            </span>
          </p>
          <Misses misses={missesOf(counts, advice).slice(0, 3)} />
        </div>
      ))}
    </Card>
  );
}

function FirstSteps({ stats }: { stats: Stats }) {
  if (stats.total.requests > 0 || stats.nodes.some(({ fault }) => fault !== null)) return null;
  return (
    <p class="notice">
      {stats.nodes.length === 0 ? (
        <span>
          No node has joined yet. Start one with <code>larder edge</code>.
        </span>
      ) : (
        <span>
          No requests yet. <a href={link("new-route")}>Add a route</a> and send some to Larder's traffic port, and the
          charts will follow.
        </span>
      )}
    </p>
  );
}

export function Overview() {
  const live = useLive();
  return (
    <View
      title="Overview"
      lead="All nodes, live. Large figures cover the last minute."
      actions={live.data && !live.failure && <Health stats={live.data.stats} />}
    >
      <Loaded from={live}>
        {(data) => (
          <>
            <FirstSteps stats={data.stats} />
            <Charts live={data} />
            <WorstRoutes live={data} />
            {data.stats.zones.length > 0 && (
              <Card title="Storage" lead="The zones and the memory tier of all nodes">
                <Fullness of={[...data.stats.zones, ...memoryTier(data.stats.memory)]} />
              </Card>
            )}
          </>
        )}
      </Loaded>
    </View>
  );
}
