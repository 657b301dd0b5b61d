import { useMemo, useRef, useState } from "preact/hooks";
import { type Answer, Failure } from "../api/client.js";
import { useAction, useLoad } from "../api/hooks.js";
import type { Route, Upstream } from "../api/shapes.js";
import { Field, onSubmit, useFocusOnFault, verbatim, withText } from "../parts/field.js";
import { plural } from "../parts/format.js";
import { Card } from "../parts/layout.js";
import { Trouble } from "../parts/states.js";
import { dropLeaveGuard, useLeaveGuard } from "../shell/location.js";
import { NeedsScope, useSession } from "../shell/session.js";
import { type Fault, type Fields, lineOf, readDraft, toYaml } from "./draft.js";
import { RouteForm } from "./form.js";

interface EditorProps {
  /** Absent for a new route. */
  saved?: Answer<Route>;
  onSaved: (answer: Answer<Route>) => void;
}

function YamlField(props: { text: string; faults: Fault[]; isReadOnly: boolean; onInput: (text: string) => void }) {
  const { text, faults, isReadOnly, onInput } = props;
  const area = useRef<HTMLTextAreaElement>(null);
  const lines = text.split("\n");
  function select(line: number): void {
    const start = lines.slice(0, line - 1).reduce((sum, { length }) => sum + length + 1, 0);
    area.current?.focus();
    area.current?.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
  }
  const errors = faults.map(({ message, line }) => (
    <>
      {line !== undefined && (
        <button type="button" class="link" onClick={() => select(line)}>
          Line {line}
        </button>
      )}{" "}
      {message}
    </>
  ));
  return (
    <Field label="The whole route, as YAML" hint="As in a rules file. Auth, keys and headers go here." errors={errors}>
      {(control) => (
        <textarea
          {...control}
          {...verbatim}
          ref={area}
          wrap="off"
          rows={Math.max(19, Math.min(lines.length + 1, 40))}
          readOnly={isReadOnly}
          value={text}
          onInput={withText(onInput)}
        />
      )}
    </Field>
  );
}

function summaryOf(failure: Failure | undefined): Failure | undefined {
  if (failure?.status === 400) return new Failure(400, `Not saved: ${plural(failure.errors.length, "fault")} to mend.`);
  if (failure?.status !== 412) return failure;
  return new Failure(412, "Not saved: someone changed this route after you opened it. Copy your YAML, then reload.");
}

export function RouteEditor({ saved, onSaved }: EditorProps) {
  const { api, may, announce } = useSession();
  const original = useMemo(() => (saved ? toYaml(saved.body) : ""), [saved]);
  const [text, setText] = useState(original);
  const { fields, faults } = useMemo(() => readDraft(text), [text]);
  const upstreams = useLoad(() => api.list<Upstream>("v1/upstreams", 1000));
  const saving = useAction();
  const form = useRef<HTMLFormElement>(null);
  const isChanged = text !== original;
  useLeaveGuard(isChanged);
  useFocusOnFault(form, saving.failure);

  async function save(body: Fields | undefined): Promise<void> {
    const answer = await (saved
      ? api.call<Route>("PUT", `v1/routes/${saved.body.id}`, { body, ifMatch: saved.etag })
      : api.call<Route>("POST", "v1/routes", { body }).catch((error: unknown) => {
          const isTaken = error instanceof Failure && error.status === 409;
          throw isTaken
            ? new Failure(400, error.message, [{ path: "id", message: "is taken by another route" }])
            : error;
        }));
    announce(`Saved ${answer.body.id}.`, answer.pending);
    setText(toYaml(answer.body));
    dropLeaveGuard();
    onSaved(answer);
  }

  function discard(): void {
    setText(original);
    saving.forget();
  }

  const errors = saving.failure?.errors ?? [];
  const refusals = errors.map(({ path, message }) => ({
    message: path === "" ? message : `${path}: ${message}`,
    line: lineOf(text, path),
  }));
  return (
    <Card title="Settings">
      <form ref={form} class="stack" onSubmit={onSubmit(() => saving.run(() => save(fields)))}>
        <div class="columns">
          <fieldset class="stack" disabled={!fields || !may("admin")}>
            <RouteForm
              isNew={!saved}
              upstreams={upstreams.data?.items.map(({ id }) => id) ?? []}
              fields={fields ?? {}}
              errors={errors}
              onChange={(changed) => setText(Object.keys(changed).length === 0 ? "" : toYaml(changed))}
            />
          </fieldset>
          <YamlField text={text} faults={fields ? refusals : faults} isReadOnly={!may("admin")} onInput={setText} />
        </div>
        <Trouble failure={summaryOf(saving.failure)} />
        <div class="actions">
          <button class="primary" disabled={!fields || !may("admin")} aria-busy={saving.isBusy}>
            {saved ? "Save" : "Create route"}
          </button>
          {isChanged && (
            <button type="button" onClick={discard}>
              Discard changes
            </button>
          )}
          <NeedsScope scope="admin" />
        </div>
      </form>
    </Card>
  );
}
