// Reading the response in the header filter.
import { field } from "../http/fields";
import type { Exchange } from "./exchange";

/** A header as the client would get it now. */
export function sent(name: string): string | undefined {
  const value = ngx.header[name];
  return typeof value === "object" ? table.concat(value, ", ") : (value as string | undefined);
}

const VARIABLES = {
  "content-type": "upstream_http_content_type",
  "larder-entry": "upstream_http_larder_entry",
  "larder-omit": "upstream_http_larder_omit",
  "larder-meta": "upstream_http_larder_meta",
  "larder-reply": "upstream_http_larder_reply",
  "larder-surrogate-control": "upstream_http_larder_surrogate_control",
  "larder-x-accel-expires": "upstream_http_larder_x_accel_expires",
};

/** A header as it came from the cache or the fetcher, also if nginx has hidden it, or dropped it from a 304. */
export function received({ composed }: Exchange, name: keyof typeof VARIABLES): string | undefined {
  return composed === undefined ? ngxVar[VARIABLES[name]] : field(composed, name);
}
