// Responses that Larder makes by itself.
import type { Failure, Refusal } from "../protocol/reasons";

export interface Answer {
  status: number;
  reason: Refusal | Failure;
  message: string;
  headers: Record<string, string | undefined>;
}

export function answer(
  status: number,
  reason: Answer["reason"],
  message: string,
  headers: Answer["headers"] = {},
): Answer {
  return { status, reason, message, headers };
}

export function sendAnswer({ status, reason, message, headers }: Answer, cookies?: string | string[]): void {
  ngx.ctx.answered = true;
  ngx.status = status;
  for (const [name, value] of pairs(headers)) ngx.header[name] = value;
  ngx.header["Set-Cookie"] = cookies;
  ngx.header["Cache-Control"] = "no-store";
  ngx.header["X-Cache-Status"] = "BYPASS";
  ngx.header["Cache-Status"] = `Larder; detail=${reason}`;
  if (status !== 204) {
    ngx.header["Content-Type"] = "text/plain; charset=utf-8";
    ngx.header["X-Content-Type-Options"] = "nosniff";
    ngx.header["Content-Length"] = message.length + 1;
    ngx.print(`${message}\n`);
  }
  // With any status of 200 or more this ends the request; what is sent is the status above.
  ngx.exit(status === 204 ? 204 : 200);
}
