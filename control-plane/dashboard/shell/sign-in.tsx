import { useEffect, useRef, useState } from "preact/hooks";
import { Failure } from "../api/client.js";
import { useAction } from "../api/hooks.js";
import { Field, onSubmit, withText } from "../parts/field.js";
import { Trouble } from "../parts/states.js";

interface SignInProps {
  /** The token from before the page was reloaded. */
  remembered: string | null;
  wasRefused: boolean;
  signIn: (token: string) => Promise<void>;
}

export function SignIn({ remembered, wasRefused, signIn }: SignInProps) {
  const [token, setToken] = useState(remembered ?? "");
  const action = useAction();
  const input = useRef<HTMLInputElement>(null);
  const isResuming = remembered !== null && !action.failure;

  function submit(): void {
    action.run(async () => {
      // A header cannot carry anything else, and fetch's complaint would not say so.
      if (!/^[ -~]+$/.test(token.trim()))
        throw new Failure(401, "That is not a token. Copy it again, with nothing around it.");
      await signIn(token.trim());
    });
  }

  useEffect(() => {
    document.title = "Sign in · Larder";
    if (isResuming) submit();
    else input.current?.focus();
  }, [isResuming]);

  if (isResuming) return null;
  return (
    <main class="sign-in">
      <form class="card stack" onSubmit={onSubmit(submit)}>
        <img src="assets/icon.svg" alt="" width={44} height={44} />
        <h1>Sign in to Larder</h1>
        {wasRefused && !action.failure && (
          <p class="notice warn">Your token is no longer valid. It may have been revoked.</p>
        )}
        <Field
          label="Token"
          hint={
            <>
              The admin token is in <code>LARDER_TOKEN</code>, or in the file that Larder names when it starts. This tab
              forgets it when it closes.
            </>
          }
        >
          {(control) => (
            <input
              {...control}
              ref={input}
              type="password"
              autocomplete="current-password"
              required
              value={token}
              onInput={withText(setToken)}
            />
          )}
        </Field>
        <Trouble failure={action.failure} />
        <button class="primary" aria-busy={action.isBusy}>
          Sign in
        </button>
      </form>
    </main>
  );
}
