// Responses that Larder makes by itself.
import type { Failure, Refusal } from "../protocol/reasons";
import { sendText } from "../upstream/failure";
import { exchanges } from "./exchange";

export interface Answer {
  status: number;
  reason: Refusal | Failure;
  message: string;
  /** In place of the message: an answer that the rules give, which caches may keep. */
  body?: string;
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

export function sendAnswer({ status, reason, message, body, headers }: Answer, cookies?: string | string[]): void {
  const exchange = exchanges.current();
  if (exchange === undefined) ngx.ctx.reason = reason;
  else [exchange.isAnswered, exchange.status, exchange.reason] = [true, "BYPASS", reason];
  for (const [name, value] of pairs(headers)) ngx.header[name] = value;
  ngx.header["Set-Cookie"] = cookies;
  if (body === undefined || cookies !== undefined) ngx.header["Cache-Control"] = "no-store";
  ngx.header["X-Cache-Status"] = "BYPASS";
  ngx.header["Cache-Status"] = `Larder; detail=${reason}`;
  sendText(status, body ?? `${message}\n`);
}
