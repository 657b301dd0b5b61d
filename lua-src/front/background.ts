// Refreshing apart from the client's request. nginx's own background update would hold the client's connection.
import { stripUnnamedCookies } from "../policy/guard";
import { claimSlot, endFill, settle, type Fill } from "../store/fill";
import type { Found } from "../store/find";
import { discard } from "../store/object-index";
import { fillOrder, type Lookup } from "./orders";
import { runFill, withoutFraming } from "./refresher";

/** `fill` leads already. */
export function refreshInBackground({ exchange, policy, subject }: Lookup, fill: Fill, found: Found): void {
  const request = { ...exchange.request, headers: withoutFraming(exchange.request.headers), changed: [] };
  // With this visitor's cookies the guard would refuse the result, and the copy would stay stale for everyone.
  if (policy.cookies === "guard" && found.vary?.includes("cookie") !== true)
    stripUnnamedCookies(exchange.route, policy, request);
  const lookup = { exchange: { ...exchange, request }, policy, subject };
  claimSlot(fill, subject, found.record);
  const order = fillOrder(lookup, fill, found);
  order.background = true;
  const timer = ngx.timer.at(0, () => {
    const outcome = runFill(lookup, order);
    if (outcome === "unsliceable") discard(subject.key, fill.previous ?? 0);
    if (!settle(fill)) endFill(fill);
  });
  if (timer === undefined) endFill(fill);
}
