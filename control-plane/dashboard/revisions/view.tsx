import { useState } from "preact/hooks";
import { useLoad } from "../api/hooks.js";
import type { Change, Revision } from "../api/shapes.js";
import { Badge, Card, View, When } from "../parts/layout.js";
import { Empty, Loaded, More } from "../parts/states.js";
import { go, link } from "../shell/location.js";
import { useSession } from "../shell/session.js";
import { Changes } from "./changes.js";
import { Rollback } from "./rollback.js";

const step = 20;

function summaryOf(revision: Revision): string {
  if (revision.restoredFrom !== null) return `Rolled back to ${revision.restoredFrom}`;
  const actions = (["created", "changed", "deleted"] as const).filter((action) => revision[action] > 0);
  return actions.map((action) => `${revision[action]} ${action}`).join(", ");
}

function Detail({ number, isCurrent, onRestored }: { number: number; isCurrent: boolean; onRestored: () => void }) {
  const { api, may } = useSession();
  const revision = useLoad(() => api.get<Revision & { changes: Change[] }>(`v1/revisions/${number}`));
  const [isAsking, setAsking] = useState(false);
  const { data } = revision;
  return (
    <Card
      title={`Revision ${number}`}
      lead={data && `By ${data.author}, ${new Date(data.createdAt).toLocaleString()}`}
      actions={
        data &&
        !isCurrent && (
          <button type="button" disabled={!may("admin")} onClick={() => setAsking(true)}>
            Roll back to this
          </button>
        )
      }
    >
      <Loaded from={revision}>{({ changes }) => <Changes changes={changes} />}</Loaded>
      {isAsking && <Rollback target={number} onDone={onRestored} onClose={() => setAsking(false)} />}
    </Card>
  );
}

export function Revisions({ chosen }: { chosen?: string }) {
  const { api } = useSession();
  const [most, setMost] = useState(step);
  const history = useLoad(() => api.list<Revision>("v1/revisions", most), [most]);
  function showLatest(): void {
    history.reload();
    go("revisions");
  }
  return (
    <View title="Revisions" lead="Every change to the rules, who made it, and the way back.">
      <Loaded from={history}>
        {({ items, next }) => {
          const current = items[0]?.revision;
          if (current === undefined)
            return <Empty title="No revisions yet">The first route that you add makes one.</Empty>;
          const number = /^\d+$/.test(chosen ?? "") ? Number(chosen) : current;
          return (
            <div class="master">
              <nav class="card history" aria-label="Revisions">
                {items.map((item) => (
                  <a
                    key={item.revision}
                    href={link(`revisions/${item.revision}`)}
                    aria-current={item.revision === number}
                  >
                    <span class="spread">
                      <strong>Revision {item.revision}</strong>
                      {item.revision === current && <Badge tone="good">current</Badge>}
                    </span>
                    <span class="muted small">
                      {summaryOf(item)} by {item.author}, <When time={item.createdAt} />
                    </span>
                  </a>
                ))}
                {next !== null && <More label="Show older" onClick={() => setMost(most + step)} />}
              </nav>
              <Detail key={number} number={number} isCurrent={number === current} onRestored={showLatest} />
            </div>
          );
        }}
      </Loaded>
    </View>
  );
}
