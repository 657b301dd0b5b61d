import { useState } from "preact/hooks";
import type { Change } from "../api/shapes.js";
import { Badge } from "../parts/layout.js";
import { More } from "../parts/states.js";
import { toYaml } from "../routes/draft.js";
import { compareLines } from "./difference.js";

const step = 25;
const elements = { same: "span", added: "ins", removed: "del" } as const;

const linesOf = (item?: object) => (item ? toYaml(item).trimEnd().split("\n") : []);

function Difference({ change: { collection, id, before, after } }: { change: Change }) {
  const lines = compareLines(linesOf(before), linesOf(after));
  return (
    <div class="difference">
      <p>
        <span class="muted">{collection} /</span> <strong>{id}</strong>{" "}
        {!before ? (
          <Badge tone="good">created</Badge>
        ) : after ? (
          <Badge>changed</Badge>
        ) : (
          <Badge tone="bad">deleted</Badge>
        )}
      </p>
      {lines.every(({ kind }) => kind === "same") ? (
        <p class="muted">Only a secret changed, and secrets are never shown.</p>
      ) : (
        <pre>
          {lines.map(({ kind, text }, index) => {
            const Element = elements[kind];
            return <Element key={index}>{text}</Element>;
          })}
        </pre>
      )}
    </div>
  );
}

export function Changes({ changes }: { changes: Change[] }) {
  const [shown, setShown] = useState(step);
  return (
    <div class="stack">
      {changes.slice(0, shown).map((change) => (
        <Difference key={`${change.collection}/${change.id}`} change={change} />
      ))}
      {changes.length > shown && (
        <More label={`Show more of the ${changes.length}`} onClick={() => setShown(shown + step)} />
      )}
    </div>
  );
}
