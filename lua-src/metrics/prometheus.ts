// The node's metrics in Prometheus's text format. Every label comes from the rules or from a fixed list, never from a
// request.
import type { Family, Report, Usage } from "../protocol/report";
import type { Series } from "../protocol/traffic";
import { settings } from "../settings";
import { counter } from "../store/state";
import { callSecondsOf, callsOf, RESULTS, SERVICES } from "./calls";
import { report } from "./report";

type Sample = [labels: string, value: number, suffix?: string];

function label(name: string, value: string): string {
  return `,${name}="${string.gsub(value, '[\\"]', "\\%0")[0]}"`;
}

function family(name: string, type: "counter" | "gauge" | "histogram", help: string, samples: Sample[]): Family {
  const lines = samples.map(
    ([labels, value, suffix = ""]) =>
      `larder_${name}${suffix}{node="${settings.name}"${labels}} ${string.format("%.16g", value)}\n`,
  );
  return { head: `# HELP larder_${name} ${help}\n# TYPE larder_${name} ${type}\n`, samples: table.concat(lines) };
}

/** Histograms leave the reason out, as each costs fourteen series. */
function durations(series: Series[], bounds: number[]): Sample[] {
  const groups = new LuaMap<string, Series[]>();
  for (const one of series) {
    const labels = label("route", one.route) + label("status", one.status);
    groups.set(labels, [...(groups.get(labels) ?? []), one]);
  }
  const samples: Sample[] = [];
  for (const [labels, members] of groups) {
    let [below, requests, seconds] = [0, 0, 0];
    bounds.forEach((bound, place) => {
      for (const { latencies } of members) below += latencies[place] ?? 0;
      samples.push([labels + label("le", tostring(bound)), below, "_bucket"]);
    });
    for (const member of members) [requests, seconds] = [requests + member.requests, seconds + member.seconds];
    // Other workers go on counting while the cells are read.
    requests = math.max(requests, below);
    samples.push([labels + label("le", "+Inf"), requests, "_bucket"]);
    samples.push([labels, seconds, "_sum"], [labels, requests, "_count"]);
  }
  return samples;
}

function trafficFamilies({ series = [], bounds }: Report): Family[] {
  const samplesOf = (figure: "requests" | "bytes") =>
    series.map((one): Sample => [
      label("route", one.route) + label("status", one.status) + label("reason", one.reason),
      one[figure],
    ]);
  return [
    family("requests_total", "counter", "Requests that have ended.", samplesOf("requests")),
    family("response_bytes_total", "counter", "Bytes of the bodies sent.", samplesOf("bytes")),
    family("request_duration_seconds", "histogram", "From a request to its last byte.", durations(series, bounds)),
  ];
}

function usageFamilies(kind: "zone" | "dict", usages: Usage[]): Family[] {
  const samplesOf = (figure: "used" | "size") => usages.map((one): Sample => [label(kind, one.name), one[figure]]);
  return [
    family(`${kind}_used_bytes`, "gauge", `What a ${kind} holds.`, samplesOf("used")),
    family(`${kind}_size_bytes`, "gauge", `What a ${kind} may hold.`, samplesOf("size")),
  ];
}

function serviceFamilies(): Family[] {
  const calls = SERVICES.flatMap((service) =>
    RESULTS.map((result): Sample => [label("service", service) + label("result", result), callsOf(service, result)]),
  );
  const seconds = SERVICES.map((service): Sample => [label("service", service), callSecondsOf(service)]);
  return [
    family("auth_calls_total", "counter", "Questions to auth and segment services.", calls),
    family("auth_call_seconds_total", "counter", "Time spent on those questions.", seconds),
  ];
}

export function families(): Family[] {
  const current = report();
  const { memory, servers = [], zones = [] } = current;
  const health = servers.map(({ upstream, url, state }): Sample => [
    label("upstream", upstream) + label("server", url),
    state === "up" ? 1 : 0,
  ]);
  return [
    ...trafficFamilies(current),
    family("upstream_server_up", "gauge", "Whether a server of a pool takes requests.", health),
    ...serviceFamilies(),
    ...usageFamilies("zone", zones),
    ...usageFamilies("dict", current.dicts),
    family("memory_used_bytes", "gauge", "What the memory tier holds.", [["", memory.bytes]]),
    family("memory_size_bytes", "gauge", "What the memory tier may hold.", [["", memory.capacity]]),
    family("memory_hits_total", "counter", "Hits served from the memory tier.", [["", memory.hits]]),
    family("refused_purges_total", "counter", "Refused purges on the traffic port.", [["", counter("refused-purges")]]),
    family("start_time_seconds", "gauge", "When the node's counters began.", [["", current.startedAt]]),
  ];
}

export function sendMetrics(): void {
  ngx.header["Content-Type"] = "text/plain; version=0.0.4; charset=utf-8";
  for (const { head, samples } of families()) ngx.print(head + samples);
}
