// How a route changes requests and responses on their way, in the form that protocol/rules.ts describes.
import type { Pattern } from "./rules.js";

export type Variable =
  | { variable: "scheme" | "host" | "authority" | "path" | "query" | "target" | "address" | "route" }
  /** A header's name is in lower case. */
  | { variable: "header" | "cookie"; name: string }
  /** In responses only. */
  | { variable: "cache-status" };

/** Literal text and variables, to be joined. */
export type Template = (string | Variable)[];

/** Applied in the order remove, set, add. A value that comes out empty is not sent. */
export interface HeaderEdits {
  remove: string[];
  set: { name: string; value: Template }[];
  add: { name: string; value: Template }[];
}

export interface ResponseEdits extends HeaderEdits {
  /** Empty: any status. */
  statuses: { from: number; to: number }[];
  /** As in `BrowserRule`. */
  contentTypes: string[];
}

export type Rewrite =
  | { kind: "strip-prefix" }
  /** `$1` to `$9` in `to` stand for captures. It starts with `/`, and may have a query. */
  | { kind: "pattern"; pattern: Pattern; to: string };

export interface CookieEdit {
  /** `*` stands for any run of characters. */
  name: string;
  /** "" removes the attribute. */
  domain?: string;
  /** Replaces a leading `from` of whole segments. Neither has a trailing slash, so the root is "". */
  path?: { from: string; to: string };
  secure?: boolean;
  httpOnly?: boolean;
  sameSite?: "Strict" | "Lax" | "None";
}

/** Each part is absent when it has nothing to do. */
export interface Shaping {
  rewrite?: Rewrite;
  request?: HeaderEdits;
  /** All that apply, in order. */
  response?: ResponseEdits[];
  /** Whether a `Location` that names the upstream is turned back to the URL that the client knows. */
  ownLocations: boolean;
  /** The first whose `from` starts the `Location` replaces that part. They come before `ownLocations`. */
  locations?: { from: string; to: Template }[];
  /** The first that fits a cookie's name applies. */
  cookies?: CookieEdit[];
}
