// Sends a reply on as the fetcher's own response.
import { copyToResponse } from "../compose/content";
import { pourBody, type OpenReply } from "../upstream/call";
import type { Filter } from "./links";

const OF_THE_ORIGINAL_BYTES = ["content-md5", "content-digest", "repr-digest", "digest", "content-length"];

export function sendHead({ status, headers }: OpenReply, isChanged: boolean): void {
  ngx.status = status;
  copyToResponse(headers);
  ngx.header["Content-Length"] = headers.get("content-length");
  ngx.header["X-Accel-Expires"] = headers.get("larder-x-accel-expires");
  if (isChanged) for (const name of OF_THE_ORIGINAL_BYTES) ngx.header[name] = undefined;
  ngx.send_headers();
}

export function send(bytes: string): boolean {
  if (bytes !== "") ngx.print(bytes);
  return ngx.flush(true) !== undefined;
}

/** Breaking the connection keeps the front from storing a part, and the client from taking it for the whole. */
export function endResponse(isWhole: boolean): void {
  ngx.exit(isWhole ? 200 : ngx.ERROR);
}

export function relay(reply: OpenReply, filter: Filter | undefined): void {
  sendHead(reply, filter !== undefined);
  if (ngx.req.get_method() === "HEAD" || reply.status === 204 || reply.status === 304) {
    reply.socket.close();
    endResponse(true);
  } else {
    endResponse(pourBody(reply, (bytes) => send(filter?.(bytes) ?? bytes)) && send(filter?.() ?? ""));
  }
}
