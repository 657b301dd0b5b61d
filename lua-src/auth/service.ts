// Calls to auth and segment services. They go through the fetcher, with no body either way.
import { writeOrder, type Order } from "../fetcher/order";
import { clientOf } from "../front/orders";
import { forwardingHeaders } from "../http/forwarding";
import { fullUrl, type Request } from "../http/request";
import type { Service } from "../protocol/rules";
import { settings } from "../settings";
import { call, type Reply } from "../upstream/call";

/** Services read these to choose between a 401 and a redirect. None of them names a user. */
export const COURTESIES = ["accept", "user-agent", "x-requested-with"];

/** Of the client's headers, only `shown` and the courtesies go along. `added` are Larder's own. */
export function send(
  order: Omit<Order, "timeouts">,
  timeout: number,
  request: Request,
  shown: HeaderMap,
  added: Record<string, string>,
): Reply | undefined {
  const headers = forwardingHeaders(request);
  for (const name of COURTESIES) {
    const value = request.headers.get(name);
    if (value !== undefined) headers.set(name, value);
  }
  for (const [name, value] of shown) headers.set(name, value);
  for (const [name, value] of pairs(added)) headers.set(name, value);
  const timeouts = { connect: timeout, send: timeout, read: timeout };
  headers.set("larder-order", writeOrder({ ...order, timeouts }));
  return call({ socket: settings.fetcherSocket, method: "GET", headers, timeout });
}

/** Names the original request as both nginx's `auth_request` recipes and Traefik's ForwardAuth do. */
export function askService(
  { upstream, target }: Service,
  timeout: number,
  request: Request,
  credentials: HeaderMap,
): Reply | undefined {
  return send({ upstream, target, client: clientOf(request, request.target) }, timeout, request, credentials, {
    "x-original-url": fullUrl(request),
    "x-original-uri": request.target,
    "x-original-method": request.method,
    "x-forwarded-uri": request.target,
    "x-forwarded-method": request.method,
  });
}
