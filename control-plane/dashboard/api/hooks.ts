import { useEffect, useRef, useState } from "preact/hooks";
import { asFailure, type Failure } from "./client.js";

export interface Loading<Data> {
  /** Stays when a later load fails. */
  data?: Data;
  failure?: Failure;
  reload: () => void;
}

/** Loads again when one of `inputs` changes, and `everyMs` after each answer. */
export function useLoad<Data>(load: () => Promise<Data>, inputs: unknown[] = [], everyMs?: number): Loading<Data> {
  const [state, setState] = useState<Omit<Loading<Data>, "reload">>({});
  const [round, setRound] = useState(0);
  useEffect(() => {
    let isWanted = true;
    let timer: ReturnType<typeof setTimeout> | undefined;
    async function run(): Promise<void> {
      const outcome = await load().then(
        (data) => ({ data, failure: undefined }),
        (error: unknown) => ({ failure: asFailure(error) }),
      );
      if (!isWanted) return;
      setState((before) => ({ ...before, ...outcome }));
      if (everyMs !== undefined) timer = setTimeout(() => void run(), everyMs);
    }
    void run();
    return () => {
      isWanted = false;
      clearTimeout(timer);
    };
  }, [...inputs, round]);
  return {
    ...state,
    reload: () => {
      setRound((before) => before + 1);
    },
  };
}

export interface Action {
  isBusy: boolean;
  failure?: Failure;
  run: (work: () => Promise<void>) => void;
  forget: () => void;
}

/** Work that the user starts. A second press while it runs does nothing. */
export function useAction(): Action {
  const [state, setState] = useState<Pick<Action, "isBusy" | "failure">>({ isBusy: false });
  const isRunning = useRef(false);
  function finish(failure?: Failure): void {
    isRunning.current = false;
    setState({ isBusy: false, failure });
  }
  return {
    ...state,
    run(work) {
      if (isRunning.current) return;
      isRunning.current = true;
      setState({ isBusy: true });
      work().then(
        () => finish(),
        (error: unknown) => finish(asFailure(error)),
      );
    },
    forget: () => setState({ isBusy: isRunning.current }),
  };
}
