// Why requests were not answered from the cache, and what would change that.
import type { Advice, Counts } from "../api/shapes.js";
import { count, portion } from "../parts/format.js";
import { Badge, Bar, Prose, type Tone } from "../parts/layout.js";

export interface Miss extends Advice {
  requests: number;
  /** Of all the route's requests. */
  share: number;
}

const tones: Record<Advice["kind"], Tone> = {
  served: "good",
  miss: "plain",
  "not-stored": "warn",
  bypass: "warn",
  failure: "bad",
  refusal: "bad",
};

/** The commonest first. */
export function missesOf({ reasons, requests: all }: Counts, advice: Advice[]): Miss[] {
  return advice
    .flatMap((one) => {
      const requests = reasons[one.reason] ?? 0;
      return one.kind === "served" || requests === 0 ? [] : { ...one, requests, share: requests / all };
    })
    .sort((first, second) => second.requests - first.requests);
}

export const ReasonBadge = ({ advice }: { advice: Advice }) => <Badge tone={tones[advice.kind]}>{advice.reason}</Badge>;

export const Meaning = ({ advice: { meaning, fix } }: { advice: Advice }) => (
  <div>
    <p>
      <Prose text={meaning} />
    </p>
    {fix !== null && (
      <p class="muted">
        <strong class="fix">Fix</strong> <Prose text={fix} />
      </p>
    )}
  </div>
);

export const Misses = ({ misses }: { misses: Miss[] }) => (
  <ul class="reasons">
    {misses.map((miss) => (
      <li key={miss.reason}>
        <div>
          <p class="spread">
            <ReasonBadge advice={miss} />
            <span class="muted small">
              {count(miss.requests)} · {portion(miss.share)}
            </span>
          </p>
          <Bar share={miss.share} tone={tones[miss.kind]} />
        </div>
        <Meaning advice={miss} />
      </li>
    ))}
  </ul>
);
