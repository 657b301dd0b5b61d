// The fields that most routes need. The rest are written in the YAML beside them.
import { useState } from "preact/hooks";
import type { FieldError } from "../api/client.js";
import { errorsAt, Field, verbatim, withText } from "../parts/field.js";
import { sentence } from "../parts/format.js";
import { type Fields, isFields, valueAt, withValue } from "./draft.js";

interface Editing {
  fields: Fields;
  errors: FieldError[];
  onChange: (fields: Fields) => void;
}

const readers = {
  text: (text: string) => text,
  amount: (text: string) => (/^-?\d+$/.test(text) ? Number(text) : text),
  list: (text: string) => text.split(/[\s,]+/).filter(Boolean),
};

interface SettingProps extends Editing {
  path: string;
  label: string;
  kind?: keyof typeof readers;
  hint?: string;
  placeholder?: string;
  suggestions?: string;
}

const spell = (value: unknown): string =>
  Array.isArray(value)
    ? value.map(spell).join(", ")
    : typeof value === "string" || typeof value === "number"
      ? String(value)
      : "";

function messagesAt({ fields, errors }: Editing, path: string): string[] {
  const value = valueAt(fields, path);
  return errorsAt(errors, path).map((error) => {
    const index = /\[(\d+)\]$/.exec(error.path)?.[1];
    return index && Array.isArray(value)
      ? `“${spell(value[Number(index)])}” ${error.message}`
      : sentence(error.message);
  });
}

function Setting(props: SettingProps) {
  const { fields, onChange, path, label, kind = "text", hint, placeholder, suggestions } = props;
  // What is being typed, which may end in a comma or a space that the value does not keep.
  const [typed, setTyped] = useState<string>();
  const value = valueAt(fields, path);
  const isMap = isFields(value);
  function type(text: string): void {
    setTyped(text);
    onChange(withValue(fields, path, text.trim() === "" ? undefined : readers[kind](text.trim())));
  }
  return (
    <Field label={label} hint={hint} errors={messagesAt(props, path)}>
      {(control) => (
        <input
          {...control}
          {...verbatim}
          list={suggestions}
          disabled={isMap}
          placeholder={isMap ? "Set in the YAML" : placeholder}
          value={typed ?? spell(value)}
          onInput={withText(type)}
          onBlur={() => setTyped(undefined)}
        />
      )}
    </Field>
  );
}

const optionsOf = (labels: Record<string, string>) =>
  Object.entries(labels).map(([value, label]) => (
    <option key={value} value={value}>
      {label}
    </option>
  ));

const pathKinds = { prefix: "Starts with", path: "Is exactly", regex: "Matches the regex" };

function PathSetting(editing: Editing) {
  const { fields, onChange } = editing;
  const [chosen, setChosen] = useState("prefix");
  const kind = Object.keys(pathKinds).find((name) => valueAt(fields, `match.${name}`) !== undefined) ?? chosen;
  function choose(next: string): void {
    setChosen(next);
    const moved = withValue(fields, `match.${next}`, valueAt(fields, `match.${kind}`));
    onChange(withValue(moved, `match.${kind}`, undefined));
  }
  return (
    <div class="pair">
      <Field label="Path test">
        {(control) => (
          <select {...control} value={kind} onChange={withText(choose)}>
            {optionsOf(pathKinds)}
          </select>
        )}
      </Field>
      <Setting {...editing} path={`match.${kind}`} label="Path" placeholder="Any path" />
    </div>
  );
}

const cookieModes = {
  guard: "Guard: store only with the origin's own lifetime",
  ignore: "Ignore: they do not change the response",
  strip: "Strip: hide them from the origin",
};

function CacheSettings(editing: Editing) {
  const { fields, onChange } = editing;
  // Kept so that switching the cache off and on again loses none of its settings.
  const [setAside, setSetAside] = useState<unknown>();
  const isOn = fields.cache !== false;
  function toggle(): void {
    if (isOn) setSetAside(fields.cache);
    onChange(withValue(fields, "cache", isOn ? false : setAside));
  }
  const chooseCookies = (mode: string) =>
    onChange(withValue(fields, "cache.cookies", mode === "guard" ? undefined : mode));
  const amount = { ...editing, kind: "amount" } as const;
  return (
    <>
      <label class="check">
        <input type="checkbox" checked={isOn} onChange={toggle} /> Cache responses
      </label>
      {isOn && (
        <>
          <div class="pair">
            <Setting
              {...amount}
              path="cache.ttl"
              label="Lifetime"
              placeholder="Such as 10m"
              hint="If the origin states none"
            />
            <Setting {...editing} path="cache.tags" kind="list" label="Tags" hint="To purge by" />
          </div>
          <div class="pair">
            <Setting {...amount} path="cache.staleWhileRevalidate" label="Stale while refreshing" placeholder="0" />
            <Setting {...amount} path="cache.staleIfError" label="Stale if the origin fails" placeholder="5m" />
          </div>
          <Field label="Requests with other cookies" errors={messagesAt(editing, "cache.cookies")}>
            {(control) => (
              <select
                {...control}
                value={spell(valueAt(fields, "cache.cookies")) || "guard"}
                onChange={withText(chooseCookies)}
              >
                {optionsOf(cookieModes)}
              </select>
            )}
          </Field>
        </>
      )}
    </>
  );
}

export function RouteForm({ isNew, upstreams, ...editing }: Editing & { isNew: boolean; upstreams: string[] }) {
  return (
    <>
      {isNew && <Setting {...editing} path="id" label="Id" hint="Its name in statistics and purges" />}
      <Setting
        {...editing}
        path="match.hosts"
        kind="list"
        label="Hosts"
        placeholder="Any host"
        hint="Such as example.com, *.example.com"
      />
      <PathSetting {...editing} />
      <div class="pair">
        <Setting
          {...editing}
          path="upstream"
          label="Upstream"
          suggestions="upstreams"
          hint="A URL, or an upstream's id"
        />
        <Setting
          {...editing}
          path="priority"
          kind="amount"
          label="Priority"
          placeholder="0"
          hint="The highest wins on a host"
        />
      </div>
      <datalist id="upstreams">
        {upstreams.map((id) => (
          <option key={id} value={id} />
        ))}
      </datalist>
      <CacheSettings {...editing} />
    </>
  );
}
