// Taking purges from the log.
import { notePassed } from "../cluster/cursors";
import type { Cursor, PurgeBatch } from "../protocol/push";
import { marksOfPurge } from "../purge/to-marks";
import { currentRevision } from "../routing/revision";
import { confirmLoggedMarks } from "../store/journal";
import { markOf } from "../store/marks";
import { texts } from "../system/dicts";
import { ok, problem, type Reply } from "./reply";
import { nodeState, noteProgress } from "./state";

export function takePurges(batch: PurgeBatch): Reply {
  const marks: string[] = [];
  const run = texts.get("run");
  for (const purge of batch.purges) {
    // Applying its own purge again would cost the node what it has fetched since.
    if (purge.run === run) continue;
    // A purge that this node cannot read must hold all the same.
    for (const mark of marksOfPurge(currentRevision()?.table, purge) ?? [markOf.all]) marks.push(mark);
  }
  if (!confirmLoggedMarks(marks, batch.after, batch.cursor))
    return problem(409, "The node is elsewhere in the purge log");
  notePassed(batch);
  noteProgress();
  return ok(nodeState());
}

export function reset(cursor: Cursor): Reply {
  confirmLoggedMarks([markOf.all], undefined, cursor);
  return ok(nodeState());
}
