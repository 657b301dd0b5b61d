import { encode } from "cjson.safe";

export interface Reply {
  status: number;
  body: object;
}

export const ok = (body: object): Reply => ({ status: 200, body });

const TITLES = {
  400: "Bad Request",
  401: "Unauthorized",
  404: "Not Found",
  409: "Conflict",
  422: "Unprocessable Content",
  503: "Service Unavailable",
  507: "Insufficient Storage",
  508: "Loop Detected",
};

/** RFC 9457. With no `type`, the title is the status's own phrase (section 4.2.1). */
export function problem(status: keyof typeof TITLES, detail: string): Reply {
  return { status, body: { status, title: TITLES[status], detail } };
}

export function send({ status, body }: Reply): void {
  const text = encode(body);
  ngx.status = status;
  ngx.header["Content-Type"] = status < 400 ? "application/json" : "application/problem+json";
  ngx.header["Content-Length"] = text.length;
  if (status === 401) ngx.header["WWW-Authenticate"] = "Bearer";
  ngx.print(text);
}
