import { setTimeout as sleep } from "node:timers/promises";

type Truthy<T> = Exclude<T, false | 0 | "" | null | undefined>;

/** Polls until the condition is truthy, and returns its value. A throw counts as "not yet". */
export async function until<T>(condition: () => T | Promise<T>, timeoutMs = 30_000): Promise<Truthy<T>> {
  const deadline = performance.now() + timeoutMs;
  let cause: unknown;
  do {
    try {
      const value = await condition();
      if (value) return value as Truthy<T>;
    } catch (error) {
      cause = error;
    }
    await sleep(20);
  } while (performance.now() < deadline);
  throw new Error(`never became true: ${condition.toString()}`, { cause });
}

export interface Gate {
  /** For handlers: resolves once the gate is open. */
  wait(): Promise<void>;
  /** Resolves once that many have come to the gate. */
  reached(count?: number): Promise<void>;
  open(): void;
}

export function gate(): Gate {
  let arrivals = 0;
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return {
    wait() {
      arrivals += 1;
      return opened;
    },
    async reached(count = 1) {
      await until(() => arrivals >= count).catch(() => {
        throw new Error(`${arrivals} of ${count} came to the gate`);
      });
    },
    open,
  };
}
