import { stringify } from "yaml";
import type { Explanation } from "../../client/index.js";
import { parseHeader } from "../flag.js";
import { readUserFile } from "../user-files.js";
import { limits } from "../../limits.js";
import { type ClientFlags, clientFor } from "./api.js";
import { type Colour, columns, formatBytes, formatSeconds, paint, printable, show } from "./output.js";

export interface ExplainFlags extends ClientFlags {
  method?: string;
  header?: string[];
  data?: string;
  address?: string;
  node?: string;
  probe?: boolean;
}

const decisionColours: Record<Explanation["decision"], Colour> = {
  hit: "green",
  stale: "green",
  miss: "yellow",
  bypass: "yellow",
  refuse: "red",
};

function routeLines({ route, match, rule }: Explanation): string[] {
  if (route === null || match === null) return [];
  return [
    `${route}: ${match.why}`,
    ...match.outranked.map((other) => `not ${other.route}: ${other.why}`),
    ...(rule === null ? [] : [`cache.rules[${rule}] applies`]),
  ];
}

function presetLines({ preset }: Explanation): string[] {
  if (preset === null) return [];
  return [
    `${preset.name}, which comes to:`,
    ...stringify(preset.settings, { aliasDuplicateObjects: false }).trimEnd().split("\n"),
  ];
}

function mirrorLines({ mirror }: Explanation): string[] {
  if (mirror === null) return [];
  return [
    ...(mirror.host === null ? [] : [`fetched from ${mirror.host}`]),
    ...(mirror.follow.length > 0 ? [`redirects are followed to ${mirror.follow.join(", ")}`] : []),
    ...(mirror.rewritesLinks ? ["links in HTML and JSON are rewritten"] : []),
    ...(mirror.isManifest ? ["it is the manifest of a publication"] : []),
  ];
}

function storedLines({ stored, key }: Explanation): string[] {
  if (stored === null) return key === null ? [] : ["nothing"];
  const { status, bytes, age, ttl, tags, tagCount, vary, purge } = stored;
  const life = ttl < 0 ? `expired ${formatSeconds(-ttl)} ago` : `expires in ${formatSeconds(ttl)}`;
  const more = tagCount > tags.length ? [`and ${tagCount - tags.length} more`] : [];
  const target = purge && (purge.kind === "all" ? "everything" : `${purge.kind} ${purge.name ?? ""}`);
  return [
    `${status}, ${formatBytes(bytes)}, ${formatSeconds(age)} old, ${life}`,
    ...(tagCount > 0 ? [`tags: ${[...tags, ...more].join(" ")}`] : []),
    ...(vary.length > 0 ? [`varies by: ${vary.join(", ")}`] : []),
    ...(target === null ? [] : [`retired by a ${purge?.soft ? "soft " : ""}purge of ${target}`]),
  ];
}

function probeLines({ probe }: Explanation): string[] {
  if (probe === null) return [];
  const { status, storable, reason, ttl, headers } = probe;
  const verdict = storable ? `would be fresh for ${formatSeconds(ttl ?? 0)}` : `would not be stored (${reason ?? ""})`;
  return [
    `${status ?? "no answer"}, ${verdict}`,
    ...Object.entries(headers).map(([name, value]) => `${name}: ${value}`),
  ];
}

function describe(explained: Explanation): string[] {
  const { decision, advice, steps, key, keyParts, node, revision, probe } = explained;
  const parts = columns(keyParts.map(({ name, value }) => [name, value ?? "(none)"]));
  const sections = {
    Why: advice.flatMap(({ reason, meaning, fix }) => [`${reason}: ${meaning}`, ...(fix === null ? [] : [`  ${fix}`])]),
    Route: routeLines(explained),
    Preset: presetLines(explained),
    Mirror: mirrorLines(explained),
    Steps: steps.map(({ step, outcome, remembered }) => `${step}: ${outcome}${remembered ? " (remembered)" : ""}`),
    Key: key === null ? [] : [key, ...parts],
    Stored: storedLines(explained),
    Origin:
      decision === "miss" && probe === null ? ["not asked; add --probe to see its answer"] : probeLines(explained),
    Node: [`${node}, revision ${revision}`],
  };
  const rows = Object.entries(sections).flatMap(([title, lines]) =>
    lines.map((line, place) => [place === 0 ? paint("bold", title) : "", printable(line)]),
  );
  return columns([[paint("bold", "Decision"), paint(decisionColours[decision], decision.toUpperCase())], ...rows]);
}

export async function explain(url: string, flags: ExplainFlags): Promise<void> {
  const { header = [], data, address, node, probe } = flags;
  const headers = new Map<string, string[]>();
  for (const [name, value] of header.map(parseHeader)) headers.set(name, [...(headers.get(name) ?? []), value]);
  // Byte for byte, as a raw body is keyed so.
  const body = data?.startsWith("@") ? readUserFile(data.slice(1), limits.bodyBytes).toString() : data;
  const method = flags.method ?? (body === undefined ? "GET" : "POST");
  const question = { url, method, headers: Object.fromEntries(headers), body, address, node, probe };
  const { answer } = await clientFor(flags).call("POST /v1/explain", { body: question });
  show(flags, answer, () => describe(answer));
}
