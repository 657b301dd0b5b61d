import { useRef, useState } from "preact/hooks";
import { Failure } from "../api/client.js";
import { useAction } from "../api/hooks.js";
import type { Explained } from "../api/shapes.js";
import { errorsAt, Field, onSubmit, useFocusOnFault, verbatim, withText } from "../parts/field.js";
import { sentence } from "../parts/format.js";
import { View } from "../parts/layout.js";
import { Empty, Trouble } from "../parts/states.js";
import { useSession } from "../shell/session.js";
import { Explanation } from "./explanation.js";

const methods = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"];

function readHeaders(text: string): Record<string, string[]> {
  const headers = new Map<string, string[]>();
  for (const line of text.split("\n").filter((one) => one.trim() !== "")) {
    const [, name, value = ""] = /^\s*([^:\s]+):(.*)/.exec(line) ?? [];
    if (name === undefined) throw new Failure(400, "", [{ path: "headers", message: `“${line}” must be Name: value` }]);
    headers.set(name, [...(headers.get(name) ?? []), value.trim()]);
  }
  return Object.fromEntries(headers);
}

export function ExplainView({ query }: { query: URLSearchParams }) {
  const { api, may } = useSession();
  const [url, setUrl] = useState(query.get("url") ?? "");
  const [method, setMethod] = useState("GET");
  const [headers, setHeaders] = useState("");
  const [body, setBody] = useState("");
  const [probe, setProbe] = useState(false);
  const [answer, setAnswer] = useState<{ url: string; explained: Explained }>();
  const asking = useAction();
  const form = useRef<HTMLFormElement>(null);
  useFocusOnFault(form, asking.failure);
  const hasBody = method === "POST";

  async function ask(): Promise<void> {
    setAnswer(undefined);
    const full = url.trim().replace(/^(?![a-z]+:\/\/|\/)/i, "http://");
    const question = { url: full, method, headers: readHeaders(headers), probe, ...(hasBody && { body }) };
    setAnswer({ url: full, explained: (await api.call<Explained>("POST", "v1/explain", { body: question })).body });
  }

  const faultsAt = (field: string) =>
    errorsAt(asking.failure?.errors, field).map(({ path, message }) =>
      path === field ? sentence(message) : `${path.slice(field.length + 1)} ${message}`,
    );
  const isAtAField = ["url", "headers", "body"].some((field) => faultsAt(field).length > 0);
  return (
    <View title="Explain" lead="Ask a node what it would do with a request, and why. Nothing is stored.">
      <form ref={form} class="card stack" onSubmit={onSubmit(() => asking.run(ask))}>
        <div class="request-line">
          <Field label="Method">
            {(control) => (
              <select {...control} value={method} onChange={withText(setMethod)}>
                {methods.map((name) => (
                  <option key={name}>{name}</option>
                ))}
              </select>
            )}
          </Field>
          <Field label="URL" errors={faultsAt("url")}>
            {(control) => (
              <input
                {...control}
                {...verbatim}
                required
                inputMode="url"
                placeholder="https://example.com/products/42"
                value={url}
                onInput={withText(setUrl)}
              />
            )}
          </Field>
        </div>
        <Field label="Headers, one a line" errors={faultsAt("headers")}>
          {(control) => (
            <textarea
              {...control}
              {...verbatim}
              rows={2}
              placeholder="Cookie: sid=1234"
              value={headers}
              onInput={withText(setHeaders)}
            />
          )}
        </Field>
        {hasBody && (
          <Field label="Body" errors={faultsAt("body")}>
            {(control) => <textarea {...control} {...verbatim} rows={3} value={body} onInput={withText(setBody)} />}
          </Field>
        )}
        <div class="actions">
          <button class="primary" aria-busy={asking.isBusy}>
            Explain
          </button>
          {may("admin") && (
            <label class="check">
              <input type="checkbox" checked={probe} onChange={() => setProbe(!probe)} /> Probe the origin, to see if
              its response would be stored
            </label>
          )}
        </div>
        {!isAtAField && <Trouble failure={asking.failure} />}
      </form>
      <div class="stack" aria-live="polite">
        {answer && <Explanation {...answer} />}
        {!answer && !asking.isBusy && !asking.failure && (
          <Empty title="Why did this miss?">
            Give a URL to see its route, its key, what is stored, and the setting that would change the outcome.
          </Empty>
        )}
      </div>
    </View>
  );
}
