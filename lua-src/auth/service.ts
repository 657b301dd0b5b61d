// Calls to auth and segment services, and probes of the origin. They go through the fetcher, with no body either way.
import { encode } from "cjson.safe";
import type { Order } from "../fetcher/order";
import { clientOf } from "../front/orders";
import { forwardingHeaders } from "../http/forwarding";
import { fullUrl, type Request } from "../http/request";
import type { Service } from "../protocol/rules";
import { settings } from "../settings";
import { call, type Reply } from "../upstream/call";

/** Services read these to choose between a 401 and a redirect. None of them names a user. */
const COURTESIES = ["accept", "user-agent", "x-requested-with"];

function send(order: Omit<Order, "timeouts">, timeout: number, request: Request, shown: HeaderMap): Reply | undefined {
  const headers = forwardingHeaders(request);
  for (const name of COURTESIES) {
    const value = request.headers.get(name);
    if (value !== undefined) headers.set(name, value);
  }
  for (const [name, value] of shown) headers.set(name, value);
  const timeouts = { connect: timeout, send: timeout, read: timeout };
  headers.set("larder-order", encode({ ...order, timeouts } satisfies Order));
  return call({ socket: settings.fetcherSocket, method: "GET", headers, timeout });
}

/** Names the original request as both nginx's `auth_request` recipes and Traefik's ForwardAuth do. */
export function askService(
  service: Service,
  timeout: number,
  request: Request,
  credentials: HeaderMap,
): Reply | undefined {
  const headers: HeaderMap = new LuaMap();
  for (const [name, value] of credentials) headers.set(name, value);
  headers.set("x-original-url", fullUrl(request));
  headers.set("x-original-uri", request.target);
  headers.set("x-original-method", request.method);
  headers.set("x-forwarded-uri", request.target);
  headers.set("x-forwarded-method", request.method);
  return send(
    { upstream: service.upstream, target: service.target, client: clientOf(request, request.target) },
    timeout,
    request,
    headers,
  );
}

/** A GET and not a HEAD, since a signed URL is valid for one method. */
export function probeOrigin(
  order: Omit<Order, "timeouts">,
  timeout: number,
  request: Request,
  shown: HeaderMap,
): Reply | undefined {
  shown.set("range", "bytes=0-0");
  return send(order, timeout, request, shown);
}
