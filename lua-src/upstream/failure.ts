// The response for an origin that gave none.
import { formatLines, hasPrefix } from "../http/fields";
import type { Failure } from "../protocol/reasons";

const MESSAGES: Record<Failure, string> = {
  "origin-down": "Every server of the origin is marked as down.",
  "origin-unresolved": "The origin's address cannot be found.",
  "origin-unreachable": "The connection to the origin failed.",
  "origin-timeout": "The origin did not answer in time.",
  "origin-invalid": "The origin's response cannot be read.",
  "origin-interim": "The origin sent an interim response, such as 103 Early Hints, which this nginx cannot pass.",
  "origin-redirects": "The origin's redirects do not end.",
  "publication-changed": "The repository has changed since its manifest was fetched. Update again.",
  "origin-error": "The origin gave no usable response.",
};

/** Sends a short text, through the header filter, and ends the request. */
export function sendText(status: number, text: string): void {
  ngx.status = status;
  if (status !== 204 && status !== 304) {
    ngx.header["Content-Type"] ??= "text/plain; charset=utf-8";
    ngx.header["X-Content-Type-Options"] = "nosniff";
    ngx.header["Content-Length"] = text.length;
  }
  ngx.send_headers();
  // Having taken garbage from the origin for HTTP/0.9, nginx speaks that to an HTTP/1 client, and leaves the head out.
  if (ngx.req.http_version() === 0.9 && hasPrefix(ngxVar.server_protocol ?? "", "HTTP/1")) {
    const headers = ngx.resp.get_headers(0);
    headers.set("connection", "close");
    ngx.print(`HTTP/1.1 ${status} \r\n${formatLines(headers)}\r\n`);
  }
  ngx.print((ngx.ctx.errorPage as string | undefined) ?? text);
  // With any status of 200 or more this ends the request; what is sent is the status above.
  ngx.exit(200);
}

export function sendFailure(failure: Failure): void {
  ngx.header["Cache-Control"] = "no-store";
  sendText(failure === "origin-timeout" ? 504 : 502, `${MESSAGES[failure]}\n`);
}
