// How responses reach clients, in the form that protocol/rules.ts describes.

export interface Compression {
  minSize: number;
  /** As in `BrowserRule`, but never empty. */
  types: string[];
}

export interface ErrorPage {
  body: string;
  contentType: string;
}

export interface VisitorCookie {
  name: string;
  /** What follows the value in `Set-Cookie`, starting with `; `. */
  attributes: string;
}

/** The part of a route that concerns delivery. */
export interface Delivery {
  /** Absent: codings are left to the origin. */
  compression?: Compression;
  ssi: boolean;
  redirectToHttps: boolean;
  /** By status ("404") or class ("5xx"). Absent when there is none. */
  errorPages?: Record<string, ErrorPage>;
  visitorCookie?: VisitorCookie;
}

export interface Certificate {
  /** Lower-case names, or `*.` wildcards that stand for one label. */
  names: string[];
  /** In seconds since 1970. Of several for one name, the last to expire is presented. */
  expires: number;
  /** In PEM, the server's own first. */
  chain: string;
  key: string;
}
