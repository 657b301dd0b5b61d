// Asks the origin as a fill would, and judges the response as the fetcher would. The call goes straight to the fetcher,
// past nginx's cache and with no order to store, so nothing is stored, retired or noted.
import { OUTCOME, writeOrder } from "../fetcher/order";
import { fillOrder, originOrder, type Lookup } from "../front/orders";
import { askForWhole } from "../front/refresher";
import { field, lines } from "../http/fields";
import { timeToLive } from "../policy/freshness";
import { judge } from "../policy/storability";
import { TAG_FIELDS } from "../policy/tags";
import type { Probe } from "../protocol/explain";
import { settings } from "../settings";
import { newFill } from "../store/fill";

/** The control plane waits a little longer. */
const PROBE_SECONDS = 10;
const LIFETIME_FIELDS = [
  "cache-control",
  "cdn-cache-control",
  "surrogate-control",
  "expires",
  "x-accel-expires",
  "age",
];
const SHOWN = [...LIFETIME_FIELDS, "vary", "etag", "last-modified", "content-type", ...TAG_FIELDS];

function shownFields(headers: HeaderMap): Probe["headers"] {
  const shown: Probe["headers"] = {};
  for (const name of SHOWN) {
    const value = field(headers, name);
    if (value !== undefined) shown[name] = value;
  }
  // A cookie's value is a session.
  const cookies = lines(headers, "set-cookie").map((line) => `${string.match(line, "^([^=;]*)=")[0] ?? ""}=...`);
  if (cookies.length > 0) shown["set-cookie"] = table.concat(cookies, ", ");
  return shown;
}

export function probe(lookup: Lookup): Probe {
  const circumstances = fillOrder(lookup, newFill(lookup.subject.key, 0, 0, undefined), { softPurged: false });
  const requested = ngx.now();
  const fetcher = { socket: settings.fetcherSocket, timeout: PROBE_SECONDS };
  const reply = askForWhole(lookup, circumstances, fetcher, (headers) => {
    headers.set("larder-order", writeOrder({ ...originOrder(lookup), isProbe: true }));
  });
  reply?.socket.close();
  const failure = reply === undefined ? "origin-timeout" : field(reply.headers, OUTCOME);
  if (reply === undefined || failure !== undefined) return { reason: failure, headers: {} };

  const accel = reply.headers.get("larder-x-accel-expires");
  if (accel !== undefined) reply.headers.set("x-accel-expires", accel);
  const { status } = reply;
  const terms = judge(status, reply.headers, circumstances, { requested, received: ngx.now() });
  const shown = shownFields(reply.headers);
  if (typeof terms === "string") return { status, reason: status >= 500 ? "origin-error" : terms, headers: shown };
  return { status, ttl: math.floor(timeToLive(terms.freshness, ngx.now())), headers: shown };
}
