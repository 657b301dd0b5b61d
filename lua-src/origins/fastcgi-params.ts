// The CGI variables of a request (RFC 3875 section 4.1), with those that PHP applications expect beside them.
import type { Order } from "../fetcher/order";
import { field } from "../http/fields";
import { isPrivateField } from "../http/hop-by-hop";
import { splitTarget } from "../http/url";
import type { FastCgi } from "../protocol/upstreams";
import type { Script } from "./php";

/** As HTTP_PROXY, a client's `Proxy` header would send the application's own requests wherever the client liked. */
const NOT_PASSED = ["proxy", "host", "connection", "content-length", "content-type", "transfer-encoding", "upgrade"];

export function paramsFor(
  site: FastCgi,
  script: Script,
  order: Order,
  headers: HeaderMap,
  bodyLength: number,
): Record<string, string> {
  const { address, scheme, authority } = order.client;
  const host = order.host ?? authority;
  const [name, port] = string.match(host, "^(.*):(%d+)$");
  const params: Record<string, string> = {
    GATEWAY_INTERFACE: "CGI/1.1",
    SERVER_SOFTWARE: "nginx",
    SERVER_PROTOCOL: "HTTP/1.1",
    SERVER_NAME: name ?? host,
    SERVER_PORT: port ?? (scheme === "https" ? "443" : "80"),
    REQUEST_SCHEME: scheme,
    REQUEST_METHOD: ngx.req.get_method(),
    REQUEST_URI: order.target,
    QUERY_STRING: string.sub(splitTarget(order.target)[1], 2),
    DOCUMENT_ROOT: site.remoteRoot,
    DOCUMENT_URI: script.name + script.pathInfo,
    SCRIPT_NAME: script.name,
    SCRIPT_FILENAME: site.remoteRoot + script.name,
    REMOTE_ADDR: address,
    CONTENT_TYPE: field(headers, "content-type") ?? "",
    CONTENT_LENGTH: bodyLength === 0 ? "" : tostring(bodyLength),
    REDIRECT_STATUS: "200",
    HTTP_HOST: host,
  };
  if (script.pathInfo !== "") params.PATH_INFO = script.pathInfo;
  if (scheme === "https") params.HTTPS = "on";
  for (const [header] of headers) {
    if (NOT_PASSED.includes(header) || isPrivateField(header)) continue;
    const [variable] = string.gsub(string.upper(header), "-", "_");
    params[`HTTP_${variable}`] = field(headers, header) ?? "";
  }
  return Object.assign(params, site.params);
}
