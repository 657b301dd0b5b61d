import { useMemo, useState } from "preact/hooks";
import { useLoad } from "../api/hooks.js";
import type { Counts, Route } from "../api/shapes.js";
import { isFound, Search } from "../parts/field.js";
import { count, percent, plural } from "../parts/format.js";
import { Badge, Bar, type Column, Table, View } from "../parts/layout.js";
import { Empty, Loaded, More } from "../parts/states.js";
import { link } from "../shell/location.js";
import { useSession } from "../shell/session.js";
import { useLive } from "../traffic/live.js";
import { type Miss, missesOf, ReasonBadge } from "../traffic/misses.js";

interface Row {
  route: Route;
  counts?: Counts;
  topMiss?: Miss;
}

const step = 50;

export function describeMatch({ match = {} }: Route): string {
  const { hosts, path, regex, prefix = "/" } = match;
  return `${hosts?.join(", ") ?? "any host"} ${path ?? (regex === undefined ? prefix.replace(/\/?$/, "/*") : `~ ${regex}`)}`;
}

const describeUpstream = ({ upstream }: Route) =>
  typeof upstream === "string" ? upstream : upstream.folder === undefined ? "a fixed answer" : "a folder";

function traitsOf({ preset, cache, auth, segment }: Route): string[] {
  const ttl = typeof cache === "object" ? cache.ttl : undefined;
  const traits = [
    preset,
    cache === false && "no cache",
    typeof ttl === "string" && ttl,
    typeof ttl === "number" && `${ttl}s`,
    auth && "auth",
    segment && "segment",
  ];
  return traits.filter((trait) => typeof trait === "string");
}

const columns: Column<Row>[] = [
  {
    title: "Route",
    cell: ({ route }) => (
      <>
        <span class="chips">
          <a href={link(`routes/${route.id}`)}>
            <strong>{route.id}</strong>
          </a>
          {traitsOf(route).map((trait) => (
            <Badge key={trait}>{trait}</Badge>
          ))}
        </span>
        <p class="mono muted">{describeMatch(route)}</p>
      </>
    ),
  },
  { title: "Upstream", cell: ({ route }) => <span class="mono">{describeUpstream(route)}</span> },
  { title: "Requests", isNumber: true, cell: ({ counts }) => count(counts?.requests) },
  {
    title: "Hit ratio",
    isNumber: true,
    cell: ({ counts }) => (
      <>
        {percent(counts?.hitRatio)} {counts && <Bar share={counts.hitRatio ?? 0} />}
      </>
    ),
  },
  { title: "Top miss", cell: ({ topMiss }) => (topMiss ? <ReasonBadge advice={topMiss} /> : "–") },
];

function Matches({ routes, search }: { routes: Route[]; search: string }) {
  const live = useLive().data;
  const [shown, setShown] = useState(step);
  const texts = useMemo(() => routes.map((route) => `${describeMatch(route)} ${JSON.stringify(route)}`), [routes]);
  const found = useMemo(() => routes.filter((_, index) => isFound(search, texts[index] ?? "")), [texts, search]);
  if (found.length === 0)
    return <Empty title={`No route holds “${search}”`}>The search covers ids, hosts, paths and every setting.</Empty>;

  const countsByRoute = new Map(live?.stats.routes.map((counts) => [counts.route, counts]));
  const rows = found.slice(0, shown).map((route) => {
    const counts = countsByRoute.get(route.id);
    return { route, counts, topMiss: counts && missesOf(counts, live?.advice ?? [])[0] };
  });
  return (
    <div class="card">
      <Table rows={rows} columns={columns} keyOf={({ route }) => route.id} />
      {found.length > shown && (
        <More label={`Show more of the ${plural(found.length, "route")}`} onClick={() => setShown(shown + step)} />
      )}
    </div>
  );
}

export function RouteList() {
  const { api, may } = useSession();
  const routes = useLoad(() => api.list<Route>("v1/routes"));
  const [search, setSearch] = useState("");
  return (
    <View
      title="Routes"
      lead="Which requests go where, and what is kept. Figures are since start."
      actions={
        <>
          <Search label="Search routes" value={search} onInput={setSearch} />
          {may("admin") && (
            <a class="button primary" href={link("new-route")}>
              New route
            </a>
          )}
        </>
      }
    >
      <Loaded from={routes}>
        {({ items }) =>
          items.length > 0 ? (
            <Matches routes={items} search={search} />
          ) : (
            <Empty title="No routes yet">
              Every request gets a 404 until you <a href={link("new-route")}>add one</a>, or load a file with{" "}
              <code>larder apply</code>.
            </Empty>
          )
        }
      </Loaded>
    </View>
  );
}
