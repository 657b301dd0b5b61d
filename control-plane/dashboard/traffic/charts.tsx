import { bytes, count, latency, percent, plural } from "../parts/format.js";
import { Card } from "../parts/layout.js";
import { Chart, type ChartProps } from "./chart.js";
import type { Live } from "./live.js";
import { quantile, type Rates, ratesAt } from "./rates.js";

/** Each point covers a few readings, which steadies the line under light traffic. */
const pointSeconds = 5;
const headlineSeconds = 60;

const powersOfTwo = Array.from({ length: 44 }, (_, exponent) => 2 ** exponent);
const perSecond = (spell: ChartProps["spell"]) => (value: number | null | undefined) =>
  typeof value === "number" ? `${spell(value)}/s` : spell(value);

function Panel({
  title,
  figure,
  lead,
  ...chart
}: Omit<ChartProps, "label"> & { title: string; figure: string; lead: string }) {
  return (
    <Card title={title} lead={lead} actions={<strong class="figure">{figure}</strong>}>
      <Chart {...chart} label={title.toLowerCase()} />
    </Card>
  );
}

export function Charts({ live: { readings, stats } }: { live: Live }) {
  const { total, bounds } = stats;
  const times = readings.map(({ at }) => at);
  const points = readings.map((_, index) => ratesAt(readings, index, pointSeconds));
  const line = (read: (rates: Rates) => number | null) => points.map((rates) => (rates ? read(rates) : null));
  const recent = ratesAt(readings, readings.length - 1, headlineSeconds);
  const sinceStart = (figure: string) => (total.requests > 0 ? `${figure} since start` : "No requests yet");
  return (
    <div class="columns">
      <Panel
        title="Hit ratio"
        figure={percent(recent?.hitRatio)}
        lead={sinceStart(percent(total.hitRatio))}
        times={times}
        spell={percent}
        top={1}
        steps={[0.25]}
        series={[{ name: "From the cache", colour: "green", isFilled: true, values: line(({ hitRatio }) => hitRatio) }]}
      />
      <Panel
        title="Traffic"
        figure={perSecond(count)(recent?.requests)}
        lead={sinceStart(plural(total.requests, "request"))}
        times={times}
        spell={perSecond(count)}
        series={[
          { name: "Requests", colour: "blue", values: line(({ requests }) => requests) },
          {
            name: "From the cache",
            colour: "green",
            isFilled: true,
            values: line(({ cachedRequests }) => cachedRequests),
          },
        ]}
      />
      <Panel
        title="Latency"
        figure={latency(recent?.latency(0.5))}
        lead={sinceStart(`Median; ${latency(quantile(total.latencies, bounds, 0.5))}`)}
        times={times}
        spell={latency}
        series={[
          { name: "Median", colour: "green", values: line(({ latency }) => latency(0.5)) },
          { name: "95%", colour: "blue", values: line(({ latency }) => latency(0.95)) },
          { name: "99%", colour: "amber", values: line(({ latency }) => latency(0.99)) },
        ]}
      />
      <Panel
        title="Origin load saved"
        figure={perSecond(bytes)(recent?.cachedBytes)}
        lead={sinceStart(`${bytes(total.cached.bytes)} in ${plural(total.cached.requests, "request")}`)}
        times={times}
        spell={perSecond(bytes)}
        steps={powersOfTwo}
        series={[
          { name: "Saved", colour: "green", isFilled: true, values: line(({ cachedBytes }) => cachedBytes) },
          { name: "Not cached", colour: "amber", values: line((rates) => rates.bytes - rates.cachedBytes) },
        ]}
      />
    </div>
  );
}
