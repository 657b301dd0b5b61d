import { encode } from "cjson.safe";

export interface Reply {
  status: number;
  body: object;
}

export const ok = (body: object): Reply => ({ status: 200, body });

/** RFC 9457. */
export const problem = (status: number, title: string): Reply => ({ status, body: { status, title } });

export function send({ status, body }: Reply): void {
  const text = encode(body);
  ngx.status = status;
  ngx.header["Content-Type"] = status < 400 ? "application/json" : "application/problem+json";
  ngx.header["Content-Length"] = text.length;
  if (status === 401) ngx.header["WWW-Authenticate"] = "Bearer";
  ngx.print(text);
}
