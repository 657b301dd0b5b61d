import { type Client, Failure } from "../api/client.js";
import { useLoad } from "../api/hooks.js";
import type { Change, Revision } from "../api/shapes.js";
import { Confirm } from "../parts/confirm.js";
import { plural } from "../parts/format.js";
import { Loaded } from "../parts/states.js";
import { useSession } from "../shell/session.js";
import { Changes } from "./changes.js";
import { undo } from "./difference.js";

/** Each later revision is a request, so a longer way back is only counted. */
const maxPreviewed = 100;

async function preview(api: Client, target: number) {
  // Taken first: if anything is written from here on, the rollback is refused rather than undo more than was shown.
  const { etag } = await api.call("HEAD", "v1/config");
  const { items } = await api.page<Revision>("v1/revisions", 1);
  const later = (items[0]?.revision ?? target) - target;
  if (later > maxPreviewed) return { etag, later };
  const revisions = await Promise.all(
    Array.from({ length: later }, (_, index) => api.get<{ changes: Change[] }>(`v1/revisions/${target + 1 + index}`)),
  );
  return { etag, later, changes: undo(revisions.flatMap(({ changes }) => changes)) };
}

export function Rollback({ target, onDone, onClose }: { target: number; onDone: () => void; onClose: () => void }) {
  const { api, announce } = useSession();
  const plan = useLoad(() => preview(api, target));

  async function restore(): Promise<void> {
    const { pending } = await api
      .call("POST", `v1/revisions/${target}/restore`, { ifMatch: plan.data?.etag })
      .catch((error: unknown) => {
        if (!(error instanceof Failure) || error.status !== 412) throw error;
        plan.reload();
        throw new Failure(412, "The rules changed just now. Look at the differences again, then confirm.");
      });
    announce(`Rolled back to revision ${target}.`, pending);
    onDone();
  }

  return (
    <Confirm
      title={`Roll back to revision ${target}?`}
      verb="Roll back"
      isReady={plan.data !== undefined}
      act={restore}
      onClose={onClose}
    >
      <Loaded from={plan}>
        {({ later, changes }) => (
          <>
            <p>
              This undoes {plural(later, "later revision")}, secrets included. It makes a new revision, so it can be
              undone too.
            </p>
            {changes?.length === 0 && <p class="muted">Secrets aside, the rules are the same now as they were then.</p>}
            {changes && <Changes changes={changes} />}
          </>
        )}
      </Loaded>
    </Confirm>
  );
}
