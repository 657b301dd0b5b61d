// One request of an errand. It goes to the fetcher again, as a plain order, so that nginx speaks to the outside.
import { ATTEMPTS, OUTCOME, writeOrder, type Order } from "../fetcher/order";
import { FETCH_SECONDS } from "../front/refresher";
import { field } from "../http/fields";
import type { OtherHost } from "../protocol/mirror";
import type { Failure } from "../protocol/reasons";
import { settings } from "../settings";
import { decodeOwn } from "../system/json";
import { open, type OpenReply } from "../upstream/call";
import type { Attempts } from "../upstream/dial";
import { headersForOtherHost } from "./hosts";

export interface Question {
  /** Absent: the upstream. */
  host?: OtherHost;
  target: string;
  /** As the upstream is to get them. */
  headers: HeaderMap;
  /** Whether to ask for gzip, and have nginx decode it. */
  gunzips: boolean;
}

/** Set by the refresher's `/gunzip`, which removes the one and weakens the other. */
export const ORIGINAL_ENCODING = "larder-content-encoding";
const ORIGINAL_ETAG = "larder-etag";

export function ask({ upstream, timeouts, host, client }: Order, question: Question): OpenReply | Failure {
  const { target, gunzips, host: elsewhere } = question;
  const order: Order = { upstream, timeouts, client, target, elsewhere, retryAt: "@relay", isProbe: true };
  if (elsewhere === undefined) order.host = host;
  const headers = elsewhere === undefined ? question.headers : headersForOtherHost(question.headers);
  const socket = gunzips ? settings.refresherSocket : settings.fetcherSocket;
  const method = ngx.req.get_method();
  for (;;) {
    headers.set("larder-order", writeOrder(order));
    const reply = open({ socket, method, target: gunzips ? "/gunzip" : "/", headers, timeout: FETCH_SECONDS });
    if (reply === undefined) return "origin-error";
    order.attempts = decodeOwn<Attempts>(field(reply.headers, ATTEMPTS));
    const failure = field(reply.headers, OUTCOME);
    if (failure === undefined) {
      const etag = reply.headers.get(ORIGINAL_ETAG);
      // Some registries compare If-None-Match as text, and would never confirm a weakened tag.
      if (etag !== undefined) reply.headers.set("etag", etag);
      return reply;
    }
    reply.socket.close();
    if (order.attempts === undefined) return failure === "status" ? "origin-error" : (failure as Failure);
  }
}
