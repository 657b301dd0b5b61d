import type { ComponentChildren } from "preact";
import { useId, useLayoutEffect, useRef, useState } from "preact/hooks";
import { useAction } from "../api/hooks.js";
import { Field, onSubmit, verbatim, withText } from "./field.js";
import { Trouble } from "./states.js";

interface ConfirmProps {
  title: string;
  /** The button's label. */
  verb: string;
  /** What must be typed first, where a slip would cost most. */
  word?: string;
  isReady?: boolean;
  act: () => Promise<void>;
  onClose: () => void;
  children: ComponentChildren;
}

/** A modal question. The browser keeps the focus inside it, closes it on Escape and gives the focus back. */
export function Confirm({ title, verb, word, isReady = true, act, onClose, children }: ConfirmProps) {
  const dialog = useRef<HTMLDialogElement>(null);
  const id = useId();
  const action = useAction();
  const [typed, setTyped] = useState("");
  useLayoutEffect(() => dialog.current?.showModal(), []);
  const close = () => dialog.current?.close();
  const mayAct = isReady && (word === undefined || typed.trim().toLowerCase() === word);
  return (
    <dialog ref={dialog} aria-labelledby={id} onClose={onClose}>
      <form class="stack" onSubmit={onSubmit(() => action.run(() => act().then(close)))}>
        <h2 id={id}>{title}</h2>
        {children}
        {word !== undefined && (
          <Field label={`Type “${word}” to confirm`}>
            {(control) => <input {...control} {...verbatim} value={typed} onInput={withText(setTyped)} />}
          </Field>
        )}
        <footer class="stack">
          <Trouble failure={action.failure} />
          <div class="actions end">
            <button type="button" onClick={close}>
              Cancel
            </button>
            <button class="danger" disabled={!mayAct} aria-busy={action.isBusy}>
              {verb}
            </button>
          </div>
        </footer>
      </form>
    </dialog>
  );
}
