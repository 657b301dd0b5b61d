// Sends content to the client, cut to its range.
import { OUTCOME } from "../fetcher/order";
import { isWorthGzipping, wantsGzip } from "../front/compression";
import type { Exchange } from "../front/exchange";
import { isNotModified } from "../http/conditional";
import { field } from "../http/fields";
import { formatSpan, requestedSpan, type Span } from "../http/range";
import { codingOf } from "../policy/compression";
import { sendText } from "../upstream/failure";
import { copyToResponse, type Content } from "./content";

const NOTHING: Span = { from: 0, to: 0 };

function spanFor(exchange: Exchange, { status, headers, length, isUncut }: Content) {
  const { request, route } = exchange;
  if (!isUncut || status !== 200 || request.method === "POST") return undefined;
  const modified = field(headers, "last-modified") ?? field(headers, "date");
  if (isNotModified(request.headers, field(headers, "etag"), modified)) return "unchanged";
  const coding = headers.has("content-range") ? undefined : codingOf(route.compression, status, headers);
  if (isWorthGzipping(exchange, coding, length) && wantsGzip(exchange)) return undefined;
  return length === undefined ? undefined : requestedSpan(request.headers, headers, length);
}

/** Whether a body is to follow. The header filter may have made it a 304, or put an error page in its place. */
function sendHead(exchange: Exchange, { status, headers, length, isUncut }: Content, span: Span | undefined): boolean {
  exchange.composed = headers;
  ngx.status = span === undefined ? status : 206;
  copyToResponse(headers);
  ngx.header[OUTCOME] = headers.get(OUTCOME);
  ngx.header["Content-Length"] = span === undefined ? length : span.to - span.from;
  if (isUncut && status === 200) {
    ngx.header["Accept-Ranges"] = length === undefined ? undefined : "bytes";
    ngx.header["Content-Range"] = span && `bytes ${formatSpan(span)}/${length ?? 0}`;
  }
  ngx.send_headers();
  if (ngx.ctx.errorPage !== undefined) ngx.print(ngx.ctx.errorPage as string);
  return ngx.ctx.errorPage === undefined && ngx.status !== 304 && exchange.request.method !== "HEAD";
}

/** Ends the request, unless the very first bytes could not be had: then nothing was sent, and another try may follow. */
export function sendContent(exchange: Exchange, content: Content): void {
  const { length = math.huge } = content;
  const asked = spanFor(exchange, content);
  if (asked === "unsatisfiable") {
    content.pour(NOTHING, () => false);
    exchange.delivered = true;
    ngx.header["Content-Range"] = `bytes */${length}`;
    sendText(416, "The range lies outside the file.\n");
    return;
  }
  const range = asked === "unchanged" ? undefined : asked;
  const span =
    asked === "unchanged" || exchange.request.method === "HEAD" ? NOTHING : (range ?? { from: 0, to: length });
  let hasBody: boolean | undefined;
  // A stream's first bytes may be long in coming. Else the head waits for them, since a slice may turn out to be gone.
  if (content.length === undefined) {
    hasBody = sendHead(exchange, content, range);
    ngx.flush(true);
  }
  let left = span.to - span.from;
  const isWhole = content.pour(span, (bytes) => {
    hasBody ??= sendHead(exchange, content, range);
    if (!hasBody) return false;
    ngx.print(bytes);
    left -= bytes.length;
    // The client need not wait while the rest of a fill is read.
    return (left === 0 ? ngx.eof() : ngx.flush(true)) !== undefined;
  });
  if (!isWhole && hasBody === undefined) return;
  hasBody ??= sendHead(exchange, content, range);
  // Breaking the connection is the only way left to tell the client that the body is not whole.
  ngx.exit(isWhole || !hasBody ? 200 : ngx.ERROR);
}
