import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";

export interface Series {
  name: string;
  /** A class of styles/charts.css. */
  colour: "green" | "blue" | "amber";
  values: (number | null)[];
  isFilled?: boolean;
}

export interface ChartProps {
  label: string;
  /** In seconds. */
  times: number[];
  series: Series[];
  spell: (value: number | null | undefined) => string;
  /** The top of the scale, when it does not follow the values. */
  top?: number;
  /** The steps that the scale may take, when they are not decimal. */
  steps?: number[];
}

const height = 150;
const clock = (seconds: number) => new Date(seconds * 1000).toLocaleTimeString("en-GB");
const lastMinuteAtLeast = (first: number, last: number): [number, number] => [Math.min(first, last - 60), last];

function optionsFor({ series, spell, top, steps }: ChartProps, figure: HTMLElement): Omit<uPlot.Options, "width"> {
  // A canvas knows no style sheet, so each drawing takes its colours from elements that do.
  const styleOf = (selector: string) => getComputedStyle(figure.querySelector(selector) ?? figure);
  const axis = {
    stroke: () => styleOf("figcaption").color,
    font: `11px ${styleOf("figcaption").fontFamily}`,
    ticks: { show: false },
  };
  return {
    height,
    padding: [10, 8, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false, y: false }, points: { show: false } },
    scales: {
      // From the data, since the library widens the range of a single reading by days.
      x: { range: ({ data: [times] }) => lastMinuteAtLeast(times[0] ?? 0, times[times.length - 1] ?? 0) },
      y: { range: (_plot, _least, most) => [0, top ?? (most * 1.15 || 1)] },
    },
    axes: [
      { ...axis, size: 26, space: 90, grid: { show: false }, values: (_plot, ticks) => ticks.map(clock) },
      {
        ...axis,
        size: 66,
        space: 26,
        ...(steps && { incrs: steps }),
        grid: { width: 1, stroke: () => styleOf("figcaption").borderTopColor },
        values: (_plot, ticks) => ticks.map(spell),
      },
    ],
    series: [
      {},
      ...series.map(({ colour, isFilled }) => {
        const stroke = () => styleOf(`.${colour}`).color;
        const fill = () => stroke().replace(")", ", 0.13)");
        // A lone value between gaps has no line to show it.
        const lone = ({ data }: uPlot, index: number) =>
          Array.from(data[index] ?? []).flatMap((_, at, all) => (all[at - 1] == null && all[at + 1] == null ? at : []));
        return { stroke, width: 1.75, points: { show: false, filter: lone, fill: stroke }, ...(isFilled && { fill }) };
      }),
    ],
  };
}

export function Chart(props: ChartProps) {
  const { label, times, series, spell } = props;
  const figure = useRef<HTMLElement>(null);
  const area = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | undefined>(undefined);
  const [pointed, setPointed] = useState<number>();
  const data: uPlot.AlignedData = [times, ...series.map(({ values }) => values)];

  useEffect(() => {
    const [frame, target] = [figure.current, area.current];
    if (!frame || !target) return;
    const hooks = { setCursor: [({ cursor }: uPlot) => setPointed(cursor.idx ?? undefined)] };
    const chart = new uPlot({ ...optionsFor(props, frame), width: target.clientWidth, hooks }, data, target);
    plot.current = chart;
    const resizing = new ResizeObserver(() => chart.setSize({ width: target.clientWidth, height }));
    resizing.observe(target);
    const recolour = () => chart.redraw();
    addEventListener("themechange", recolour);
    return () => {
      removeEventListener("themechange", recolour);
      resizing.disconnect();
      chart.destroy();
    };
  }, []);
  useEffect(() => plot.current?.setData(data), [times.at(-1)]);

  const pointedTime = pointed === undefined ? undefined : times[pointed];
  return (
    <figure ref={figure} class="chart">
      <div ref={area} class="plot" role="img" aria-label={`A chart of ${label}`} />
      <figcaption class="muted small">
        {series.map(({ name, colour, values }) => (
          <span key={name}>
            <i class={colour} /> {name} <strong>{spell(values.at(pointed ?? -1))}</strong>
          </span>
        ))}
        {pointedTime !== undefined && <span class="moment">{clock(pointedTime)}</span>}
      </figcaption>
    </figure>
  );
}
