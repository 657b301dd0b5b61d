import { stringify } from "yaml";
import type { Advice, Explained } from "../api/shapes.js";
import { bytes, duration, sentence } from "../parts/format.js";
import { Badge, Card, Codes, Facts, Prose, type Tone } from "../parts/layout.js";
import { link } from "../shell/location.js";
import { useSession } from "../shell/session.js";
import { useLive } from "../traffic/live.js";
import { Meaning, ReasonBadge } from "../traffic/misses.js";

const decisions: Record<Explained["decision"], [Tone, string]> = {
  hit: ["good", "It would be served from the cache"],
  stale: ["good", "A stale copy would be served"],
  miss: ["warn", "It would be fetched from the origin"],
  bypass: ["warn", "It would bypass the cache"],
  refuse: ["bad", "Larder would answer it itself"],
};

const RouteLink = ({ id }: { id: string }) => <a href={link(`routes/${id}`)}>{id}</a>;

const Reasons = ({ advice }: { advice: Advice[] }) => (
  <ul class="reasons brief">
    {advice.map((one) => (
      <li key={one.reason}>
        <p>
          <ReasonBadge advice={one} />
        </p>
        <Meaning advice={one} />
      </li>
    ))}
  </ul>
);

function Routing({ explained: { route, match, rule, preset, steps } }: { explained: Explained }) {
  if (route === null) {
    return (
      <p class="muted">
        No route takes this request. <a href={link("new-route")}>Add one</a>.
      </p>
    );
  }
  return (
    <Facts
      facts={[
        ["Route", <RouteLink id={route} />],
        ["Why", match && <Prose text={sentence(match.why)} />],
        [
          "Outranked",
          Boolean(match?.outranked.length) &&
            match?.outranked.map((other) => (
              <p key={other.route}>
                <RouteLink id={other.route} />: <Prose text={other.why} />
              </p>
            )),
        ],
        ["Preset", preset && <code>{preset.name}</code>],
        ["Rule", rule !== null && <code>cache.rules[{rule}]</code>],
        ...steps.map(({ step, outcome, remembered }): [string, string] => [
          sentence(step),
          `${sentence(outcome)}${remembered ? " (remembered)" : ""}`,
        ]),
      ]}
    />
  );
}

function Stored({ stored }: Pick<Explained, "stored">) {
  if (!stored) return <p class="muted">Nothing is stored for this request.</p>;
  const { status, age, ttl, purge } = stored;
  return (
    <Facts
      facts={[
        ["Response", `${status}, ${bytes(stored.bytes)}`],
        ["Age", duration(Math.round(age))],
        ttl >= 0 ? ["Expires", `in ${duration(Math.round(ttl))}`] : ["Expired", `${duration(Math.round(-ttl))} ago`],
        ["Tags", stored.tagCount > 0 && <Codes items={stored.tags} of={stored.tagCount} />],
        ["Varies by", stored.vary.length > 0 && <Codes items={stored.vary} />],
        [
          "Retired by",
          purge && (
            <>
              a {purge.soft ? "soft" : "hard"} purge of {purge.kind === "all" ? "everything" : purge.kind}{" "}
              {purge.name !== null && <code>{purge.name}</code>}
            </>
          ),
        ],
      ]}
    />
  );
}

function Probe({ probe, told }: { probe: NonNullable<Explained["probe"]>; told: string[] }) {
  const { status, storable, reason, ttl, headers } = probe;
  const advice = useLive().data?.advice.filter((one) => one.reason === reason && !told.includes(one.reason)) ?? [];
  const verdict = storable ? `would be stored for ${duration(ttl)}` : "would not be stored";
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  return (
    <Card
      title="The origin's response"
      actions={
        <Badge tone={storable ? "good" : "warn"}>{status === null ? "no answer" : `${status}, ${verdict}`}</Badge>
      }
    >
      {advice.length > 0 && <Reasons advice={advice} />}
      {lines.length > 0 && <pre class="command">{lines.join("\n")}</pre>}
    </Card>
  );
}

export function Explanation({ url, explained }: { url: string; explained: Explained }) {
  const { may } = useSession();
  const { decision, node, revision, advice, key, keyParts, stored, probe, preset } = explained;
  const [tone, title] = decisions[decision];
  return (
    <>
      <Card
        title={title}
        lead={`${url}, on ${node} by revision ${revision}`}
        actions={<strong class={`verdict ${tone}`}>{decision}</strong>}
      >
        <Reasons advice={advice} />
      </Card>
      {probe && <Probe probe={probe} told={explained.reasons} />}
      <div class="columns">
        <Card title="Route">
          <Routing explained={explained} />
        </Card>
        <Card
          title="Stored copy"
          actions={stored && may("purge") && <a href={link("purge", { urls: url })}>Purge this URL…</a>}
        >
          <Stored stored={stored} />
        </Card>
      </div>
      {key !== null && (
        <Card title="Key" lead="Requests share a copy when all of these are the same.">
          <Facts
            facts={[
              ...keyParts.map(
                ({ name, value }) =>
                  [sentence(name), value ? <code>{value}</code> : <span class="muted">none</span>] satisfies [
                    string,
                    unknown,
                  ],
              ),
              ["Digest", <code>{key}</code>],
            ]}
          />
        </Card>
      )}
      {preset && (
        <Card title={`The preset ${preset.name}`} lead="The route's fields as it fills them in.">
          <pre class="command">{stringify(preset.settings, { aliasDuplicateObjects: false })}</pre>
        </Card>
      )}
    </>
  );
}
