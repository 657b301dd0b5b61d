import { useState } from "preact/hooks";
import type { Answer } from "../api/client.js";
import { useLoad } from "../api/hooks.js";
import type { Route } from "../api/shapes.js";
import { Confirm } from "../parts/confirm.js";
import { bytes, count, latency, percent } from "../parts/format.js";
import { Card, Facts, View } from "../parts/layout.js";
import { Empty, Loaded } from "../parts/states.js";
import { dropLeaveGuard, go, link } from "../shell/location.js";
import { useSession } from "../shell/session.js";
import { useLive } from "../traffic/live.js";
import { Misses, missesOf } from "../traffic/misses.js";
import { quantile } from "../traffic/rates.js";
import { RouteEditor } from "./editor.js";
import { describeMatch } from "./list.js";

function RouteTraffic({ id }: { id: string }) {
  return (
    <Card title="Traffic and misses" lead="Since start">
      <Loaded from={useLive()}>
        {({ stats, advice }) => {
          const counts = stats.routes.find(({ route }) => route === id);
          if (!counts)
            return (
              <p class="muted">No requests yet. The reasons for its misses will be listed here, each with its fix.</p>
            );
          return (
            <>
              <div class="tiles">
                <Facts
                  facts={[
                    ["Requests", count(counts.requests)],
                    ["Hit ratio", percent(counts.hitRatio)],
                    ["Median latency", latency(quantile(counts.latencies, stats.bounds, 0.5))],
                    ["Sent", bytes(counts.bytes)],
                    ["Origin load saved", bytes(counts.cached.bytes)],
                  ]}
                />
              </div>
              <Misses misses={missesOf(counts, advice).slice(0, 6)} />
            </>
          );
        }}
      </Loaded>
    </Card>
  );
}

function sampleUrl({ match }: Route): string {
  return `http://${match?.hosts?.[0]?.replace("*", "www") ?? "example.com"}${match?.path ?? match?.prefix ?? "/"}`;
}

export function RouteDetail({ id }: { id: string }) {
  const { api, may, announce } = useSession();
  const path = `v1/routes/${encodeURIComponent(id)}`;
  const loading = useLoad(() => api.call<Route>("GET", path));
  const [written, setWritten] = useState<Answer<Route>>();
  const [isAsking, setAsking] = useState(false);
  const saved = written ?? loading.data;

  async function remove(): Promise<void> {
    const { pending } = await api.call("DELETE", path, { ifMatch: saved?.etag });
    announce(`Deleted ${id}.`, pending);
    dropLeaveGuard();
    go("routes");
  }

  if (loading.failure?.status === 404 || loading.failure?.status === 400) {
    return (
      <View title={id}>
        <Empty title="There is no such route">
          See <a href={link("routes")}>those that exist</a>, or look for it among the{" "}
          <a href={link("revisions")}>revisions</a>.
        </Empty>
      </View>
    );
  }
  const actions = saved && (
    <>
      <a class="button" href={link("explain", { url: sampleUrl(saved.body) })}>
        Explain a URL
      </a>
      {may("purge") && (
        <a class="button" href={link("purge", { routes: id })}>
          Purge…
        </a>
      )}
      {may("admin") && (
        <button type="button" onClick={() => setAsking(true)}>
          Delete…
        </button>
      )}
    </>
  );
  return (
    <View title={id} lead={saved && <span class="mono">{describeMatch(saved.body)}</span>} actions={actions}>
      <Loaded from={loading}>
        {() => (
          <>
            <RouteTraffic id={id} />
            <RouteEditor saved={saved} onSaved={setWritten} />
          </>
        )}
      </Loaded>
      {isAsking && (
        <Confirm title={`Delete ${id}?`} verb="Delete" act={remove} onClose={() => setAsking(false)}>
          <p>Its requests go to the next route that matches, or get a 404. A rollback brings it back.</p>
        </Confirm>
      )}
    </View>
  );
}

export function NewRoute() {
  return (
    <View title="New route" lead="Only an id and an upstream are needed. Nodes serve it as soon as it is created.">
      <RouteEditor onSaved={({ body }) => go(`routes/${body.id}`)} />
    </View>
  );
}
