import { useRef, useState } from "preact/hooks";
import type { Purge } from "../../../lua-src/protocol/push.js";
import { Failure } from "../api/client.js";
import type { Receipt } from "../api/shapes.js";
import { Confirm } from "../parts/confirm.js";
import { Field, onSubmit, useFocusOnFault, verbatim, withText } from "../parts/field.js";
import { plural, sentence } from "../parts/format.js";
import { Card, Codes } from "../parts/layout.js";
import { NeedsScope, useSession } from "../shell/session.js";
import { type Kind, kindNames, kinds } from "./kinds.js";

/** A URL may hold commas and spaces; nothing else here can. */
const itemsIn = (text: string, kind: Kind) =>
  text
    .split(kind === "urls" || kind === "prefixes" ? "\n" : /[\s,]/)
    .map((item) => item.trim())
    .filter(Boolean);

export function PurgeForm({ query, onPurged }: { query: URLSearchParams; onPurged: () => void }) {
  const { api, may, announce } = useSession();
  const given = kindNames.find((name) => query.has(name));
  const [kind, setKind] = useState<Kind | "all">(given ?? "urls");
  const [text, setText] = useState(given ? query.getAll(given).join("\n") : "");
  const [soft, setSoft] = useState(false);
  const [isAsking, setAsking] = useState(false);
  const [refusal, setRefusal] = useState<Failure>();
  const form = useRef<HTMLFormElement>(null);
  useFocusOnFault(form, isAsking ? undefined : refusal);

  const items = kind === "all" ? [] : itemsIn(text, kind);
  const what = kind === "all" ? "everything" : plural(items.length, kinds[kind].one, kinds[kind].many);
  const errors = refusal?.errors.map(({ path, message }) => {
    const item = items[Number(/\[(\d+)\]/.exec(path)?.[1])];
    return item === undefined ? sentence(message) : `“${item}”: ${message}`;
  });

  async function purge(): Promise<void> {
    const body: Purge = { ...(kind === "all" ? { all: true } : { [kind]: items }), soft };
    try {
      const { pending } = (await api.call<Receipt>("POST", "v1/purges", { body })).body;
      announce(`Purged ${what}.`, pending);
      setText("");
      onPurged();
    } catch (error) {
      if (!(error instanceof Failure) || error.status !== 400) throw error;
      setRefusal(error);
    }
  }

  function edit(nextKind: typeof kind, nextText: string): void {
    setKind(nextKind);
    setText(nextText);
    setRefusal(undefined);
  }

  return (
    <Card title="What to purge">
      <form ref={form} class="stack" onSubmit={onSubmit(() => setAsking(true))}>
        <div class="segments" role="radiogroup" aria-label="Purge by">
          {[...kindNames, "all" as const].map((name) => (
            <label key={name}>
              <input type="radio" name="kind" checked={name === kind} onChange={() => edit(name, text)} />
              {name === "all" ? "Everything" : sentence(kinds[name].many)}
            </label>
          ))}
        </div>
        {kind === "all" ? (
          <p class="notice warn">
            Every node drops all that it holds, and your origins take the full load until it fills again.
          </p>
        ) : (
          <Field label={`${sentence(kinds[kind].many)}, one a line`} hint={kinds[kind].hint} errors={errors}>
            {(control) => (
              <textarea
                {...control}
                {...verbatim}
                rows={4}
                placeholder={kinds[kind].example}
                value={text}
                onInput={withText((typed) => edit(kind, typed))}
              />
            )}
          </Field>
        )}
        <label class="check">
          <input type="checkbox" checked={soft} onChange={() => setSoft(!soft)} /> Soft: go on serving the old copy
          while a new one is fetched
        </label>
        <div class="actions">
          <button class="primary" disabled={!may("purge") || (kind !== "all" && items.length === 0)}>
            Purge…
          </button>
          <NeedsScope scope="purge" />
        </div>
      </form>
      {isAsking && (
        <Confirm
          title={`Purge ${what}?`}
          verb="Purge"
          word={kind === "all" ? "everything" : undefined}
          act={purge}
          onClose={() => setAsking(false)}
        >
          {items.length > 0 && <Codes items={items} most={10} />}
          <p>
            {soft
              ? "Old copies are served until the origin has replaced them."
              : "What is asked for next is fetched from the origin."}{" "}
            A purge cannot be undone.
          </p>
        </Confirm>
      )}
    </Card>
  );
}
