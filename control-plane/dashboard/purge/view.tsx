import { useState } from "preact/hooks";
import { useLoad } from "../api/hooks.js";
import type { LoggedPurge } from "../api/shapes.js";
import { sentence } from "../parts/format.js";
import { Badge, Card, Codes, type Column, Table, View, When } from "../parts/layout.js";
import { Empty, Loaded, More } from "../parts/states.js";
import { useSession } from "../shell/session.js";
import { PurgeForm } from "./form.js";
import { kindNames, kinds } from "./kinds.js";

const columns: Column<LoggedPurge>[] = [
  {
    title: "Purged",
    cell: (purge) => (
      <>
        {purge.all && <strong>Everything</strong>}
        {kindNames.map(
          (kind) =>
            purge[kind] && (
              <span key={kind}>
                <span class="muted">{sentence(kinds[kind].many)}</span> <Codes items={purge[kind]} most={3} />{" "}
              </span>
            ),
        )}{" "}
        {purge.within && (
          <>
            <span class="muted">within the routes</span> <Codes items={purge.within} most={3} />
          </>
        )}{" "}
        {purge.soft && <Badge>soft</Badge>} {purge.write && <Badge>by a write</Badge>}
      </>
    ),
  },
  { title: "By", cell: ({ author }) => author },
  { title: "When", cell: ({ createdAt }) => <When time={createdAt} /> },
  {
    title: "Nodes",
    cell: ({ confirmed, pending }) =>
      pending.length > 0 ? (
        <Badge tone="warn">waiting for {pending.join(", ")}</Badge>
      ) : (
        <Badge tone="good">{confirmed.length} confirmed</Badge>
      ),
  },
];

function PurgeLog({ made }: { made: number }) {
  const { api } = useSession();
  const [most, setMost] = useState(15);
  const log = useLoad(() => api.list<LoggedPurge>("v1/purges", most), [most, made], 10_000);
  return (
    <Card title="Recent purges">
      <Loaded from={log}>
        {({ items, next }) => (
          <>
            {items.length === 0 ? (
              <Empty title="Nothing has been purged">
                Each purge is listed here, with the nodes that have confirmed it.
              </Empty>
            ) : (
              <Table rows={items} columns={columns} keyOf={({ id }) => id} />
            )}
            {next !== null && <More label="Show older" onClick={() => setMost(most + 50)} />}
          </>
        )}
      </Loaded>
    </Card>
  );
}

export function PurgeView({ query }: { query: URLSearchParams }) {
  const { may } = useSession();
  const [made, setMade] = useState(0);
  return (
    <View title="Purge" lead="Take copies out of service, on every node at once.">
      <PurgeForm query={query} onPurged={() => setMade(made + 1)} />
      {may("read") && <PurgeLog made={made} />}
    </View>
  );
}
