// What a view shows in place of its data.
import type { ComponentChildren } from "preact";
import type { Failure } from "../api/client.js";
import type { Loading } from "../api/hooks.js";

export const Empty = ({ title, children }: { title: string; children?: ComponentChildren }) => (
  <div class="empty">
    <strong>{title}</strong>
    {children && <div class="muted">{children}</div>}
  </div>
);

export function Trouble({ failure, retry }: { failure: Failure | undefined; retry?: () => void }) {
  if (!failure) return null;
  return (
    <div class="notice bad" role="alert">
      <span>{failure.message}</span>
      {retry && (
        <button type="button" onClick={retry}>
          Try again
        </button>
      )}
    </div>
  );
}

export function Loaded<Data>({ from, children }: { from: Loading<Data>; children: (data: Data) => ComponentChildren }) {
  const { data, failure, reload } = from;
  return (
    <>
      <Trouble failure={failure} retry={reload} />
      {data !== undefined && children(data)}
      {data === undefined && !failure && <p class="loading muted">Loading…</p>}
    </>
  );
}

export const More = ({ label = "Show more", onClick }: { label?: string; onClick: () => void }) => (
  <button type="button" class="more" onClick={onClick}>
    {label}
  </button>
);
