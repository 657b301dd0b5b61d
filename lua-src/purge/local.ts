// Purges that begin at this node: they hold here at once, and reach the others through the outbox.
import { post } from "../cluster/outbox";
import type { Request } from "../http/request";
import { normalise } from "../http/url";
import type { Purge } from "../protocol/push";
import type { Revision } from "../routing/revision";
import { applyMarks } from "../store/journal";
import { markOf } from "../store/marks";
import { texts } from "../system/dicts";
import { marksOfPurge } from "./to-marks";

/** A target on the request's host, as a purge names it. */
export const urlAt = ({ scheme, host }: Request, target: string) => `${scheme}://${host}${normalise(target)}`;

/** Gives its position in the outbox. It does not yield, and flushes nothing. */
export function beginPurge({ table }: Revision, request: Request, purge: Purge, token?: string): number {
  purge.run = texts.get("run");
  const position = post({ purge, address: request.address, token });
  const marks = marksOfPurge(table, purge) ?? [markOf.all];
  if (marks.length > 0) applyMarks(marks);
  return position;
}
