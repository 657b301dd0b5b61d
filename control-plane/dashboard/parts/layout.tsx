import type { ComponentChildren } from "preact";
import { useEffect, useId } from "preact/hooks";
import { ago, percent } from "./format.js";

interface Titled {
  title: string;
  lead?: ComponentChildren;
  actions?: ComponentChildren;
  children?: ComponentChildren;
}

export function View({ title, lead, actions, children }: Titled) {
  useEffect(() => {
    document.title = `${title} · Larder`;
  }, [title]);
  return (
    <>
      <header class="view-head">
        <div>
          <h1>{title}</h1>
          {lead && <p class="muted">{lead}</p>}
        </div>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </>
  );
}

export function Card({ title, lead, actions, children }: Titled) {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header class="card-head">
        <div>
          <h2 id={id}>{title}</h2>
          {lead && <p class="muted small">{lead}</p>}
        </div>
        {actions}
      </header>
      {children}
    </section>
  );
}

export type Tone = "good" | "warn" | "bad" | "plain";

export const Badge = ({ tone = "plain", children }: { tone?: Tone; children: ComponentChildren }) => (
  <span class={`badge ${tone}`}>{children}</span>
);

/** Only a picture: the figure stands beside it as text. */
export const Bar = ({ share, tone = "good" }: { share: number; tone?: Tone }) => (
  <span class={`bar ${tone}`} aria-hidden="true">
    <span style={{ width: percent(Math.min(share, 1)) }} />
  </span>
);

export const When = ({ time }: { time: string }) => (
  <time dateTime={time} title={new Date(time).toLocaleString()}>
    {ago(time)}
  </time>
);

/** Text in which `backticks` mark code. */
export const Prose = ({ text }: { text: string }) => (
  <>{text.split("`").map((part, index) => (index % 2 === 1 ? <code key={index}>{part}</code> : part))}</>
);

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  isNumber?: boolean;
}

/** At phone width each row becomes a block, and each cell shows its column's title. */
export function Table<Row>(props: { rows: Row[]; columns: Column<Row>[]; keyOf: (row: Row) => string | number }) {
  const { rows, columns, keyOf } = props;
  return (
    <table>
      <thead>
        <tr>
          {columns.map(({ title, isNumber }) => (
            <th key={title} scope="col" class={isNumber ? "number" : undefined}>
              {title}
            </th>
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={keyOf(row)}>
            {columns.map(({ title, cell, isNumber }) => (
              <td key={title} data-title={title} class={isNumber ? "number" : undefined}>
                <div>{cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}

export const Facts = ({ facts }: { facts: [name: string, value: ComponentChildren][] }) => (
  <dl class="facts">
    {facts
      .filter(([, value]) => value !== undefined && value !== null && value !== false)
      .map(([name, value], index) => (
        <div key={index}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
  </dl>
);

/** The first `most` of a list that is `of` long. */
export function Codes({ items, most = 50, of = items.length }: { items: string[]; most?: number; of?: number }) {
  const shown = items.slice(0, most);
  return (
    <span class="chips">
      {shown.map((item, index) => (
        <code key={index}>{item}</code>
      ))}
      {of > shown.length && <span class="muted">and {of - shown.length} more</span>}
    </span>
  );
}
