// The fetcher's work on the parts of a stored object.
import { copyToResponse, fileContent } from "../compose/content";
import { field, tokens } from "../http/fields";
import type { Span } from "../http/range";
import type { Timing } from "../policy/freshness";
import { versionOf } from "../policy/slices";
import { judge } from "../policy/storability";
import { headersOf, pathOf, readCacheFile } from "../store/cache-file";
import { consumedFields, removeFields } from "../upstream/scrub";
import { OUTCOME, type FillOrder, type Outcome, type Part } from "./order";
import { store } from "./storing";

/** These speak of the origin's state or of the client, and not of the file. */
const isPassing = (status: number) => status >= 500 || status === 401 || status === 403 || status === 429;

/** Undefined if the slice is to be stored; "lost" if the file is no longer the one that the other slices are of. */
export function decideSlice(order: FillOrder, part: Part, span: Span, timing: Timing): Outcome | undefined {
  if (isPassing(ngx.status)) return "origin-error";
  const headers = ngx.resp.get_headers(0);
  if (ngx.status !== 206 || versionOf(headers, span) !== part.version) return "lost";
  const accel = ngxVar.upstream_http_x_accel_expires;
  if (accel !== undefined) headers.set("x-accel-expires", accel);
  const terms = judge(200, headers, order, timing);
  removeFields(consumedFields(headers, order.segment?.header));
  return typeof terms === "string" ? terms : store(order, terms, headers, timing.received);
}

/** Sends a stored response again, through nginx's gzip filter, to be stored as its gzipped copy. */
export function sendGzipped(order: FillOrder, { place }: Part): void {
  const file = readCacheFile(pathOf(place));
  let refusal: Outcome | undefined = "lost";
  if (file?.record.generation === place.generation) {
    const { record } = file;
    const headers = headersOf(file);
    ngx.status = 200;
    copyToResponse(headers);
    const omit = tokens(field(headers, "larder-omit"));
    const terms = { freshness: record, shareable: record.shareable, vary: [], tags: record.tags, omit };
    refusal = store({ ...order, graphql: false }, terms, headers, ngx.now());
  }
  if (file === undefined || refusal !== undefined) {
    ngx.header[OUTCOME] = refusal;
    ngx.exit(204);
    return;
  }
  ngx.req.set_header("Accept-Encoding", "gzip");
  const isWhole = fileContent(file).pour({ from: 0, to: math.huge }, (bytes) => {
    ngx.print(bytes);
    return ngx.flush(true) !== undefined;
  });
  if (!isWhole) ngx.exit(ngx.ERROR);
}
