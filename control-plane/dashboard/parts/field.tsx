import type { ComponentChildren, RefObject } from "preact";
import { useEffect, useId } from "preact/hooks";
import type { Failure, FieldError } from "../api/client.js";

export interface ControlProps {
  id: string;
  "aria-invalid": boolean;
  "aria-describedby": string;
}

interface FieldProps {
  label: string;
  hint?: ComponentChildren;
  errors?: ComponentChildren[];
  children: (control: ControlProps) => ComponentChildren;
}

/** A control with its label, and under it its errors or else its hint. */
export function Field({ label, hint, errors = [], children }: FieldProps) {
  const id = useId();
  return (
    <div class="field">
      <label for={id}>{label}</label>
      {children({ id, "aria-invalid": errors.length > 0, "aria-describedby": `${id}-note` })}
      <div id={`${id}-note`} class="small">
        {errors.map((error, index) => (
          <p key={index} class="error">
            {error}
          </p>
        ))}
        {errors.length === 0 && hint && <p class="muted">{hint}</p>}
      </div>
    </div>
  );
}

/** For URLs, names and code, which a phone must not correct. */
export const verbatim = { autocapitalize: "off", autocomplete: "off", spellcheck: false } as const;

/** An input's handler that passes on its text. */
export const withText =
  (take: (text: string) => void) =>
  ({ currentTarget }: { currentTarget: { value: string } }) =>
    take(currentTarget.value);

export const onSubmit = (act: () => void) => (event: Event) => {
  event.preventDefault();
  act();
};

/** The errors at a path, or anywhere below it. */
export const errorsAt = (errors: FieldError[] | undefined, path: string) =>
  (errors ?? []).filter((error) => error.path.startsWith(path) && /^($|[.[])/.test(error.path.slice(path.length)));

/** After a refusal, takes the keyboard to the first field at fault. */
export function useFocusOnFault(form: RefObject<HTMLElement | null>, failure: Failure | undefined): void {
  useEffect(() => {
    if (failure) form.current?.querySelector<HTMLElement>("[aria-invalid=true]:enabled")?.focus();
  }, [failure]);
}

export function Search({ label, value, onInput }: { label: string; value: string; onInput: (text: string) => void }) {
  return (
    <input
      {...verbatim}
      type="search"
      aria-label={label}
      aria-keyshortcuts="/"
      placeholder={`${label}  ( / )`}
      value={value}
      onInput={withText(onInput)}
    />
  );
}

/** Whether `text` holds every word of the search, in any case. */
export function isFound(search: string, text: string): boolean {
  const lower = text.toLowerCase();
  return search
    .toLowerCase()
    .split(/\s+/)
    .every((word) => lower.includes(word));
}
