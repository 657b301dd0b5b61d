// The auth step. It runs before every lookup, and fails closed.
import { answer, type Answer } from "../front/answer";
import type { Exchange } from "../front/exchange";
import { orderFor } from "../front/orders";
import { formatCookies, namedCookies } from "../http/cookies";
import { field } from "../http/fields";
import { cookiesOf, fullUrl, setHeader, type Request } from "../http/request";
import { keyedParts, narrow } from "../policy/key";
import { probesOwnUrl } from "../policy/plan";
import type { Auth, KeyRule } from "../protocol/rules";
import { editedHeaders } from "../shaping/headers";
import { framed } from "../system/digest";
import type { Reply } from "../upstream/call";
import { checkBasic, USER_FIELD } from "./basic";
import { presentedCredentials, type Presented } from "./credentials";
import { askService, probeOrigin } from "./service";
import { verdictFor, verdictKey, type Question, type Verdict } from "./verdicts";

/** A password's check gives the same answer until the rules change, and those are in the verdict's key. */
const BASIC_SECONDS = 300;
const CHALLENGE_FIELDS = ["www-authenticate", "location"];

const isRedirect = (status: number) => status >= 301 && status <= 308 && status !== 304;

function meaningOf(auth: Auth, status: number): "allowed" | "refused" | "failed" {
  const probed = auth.check.kind === "origin";
  // An empty file has no first byte.
  if ((status >= 200 && status <= 299) || (probed && status === 416)) return "allowed";
  if (status === 401 || status === 403 || isRedirect(status)) return "refused";
  // A store answers a bad signature with 400, and a missing object with 404. The client should hear those.
  return probed && (status === 400 || status === 404 || status === 410) ? "refused" : "failed";
}

function lifetimeOf(auth: Auth, { status, headers }: Reply): number {
  if (auth.check.kind === "basic") return BASIC_SECONDS;
  const meaning = meaningOf(auth, status);
  if (meaning === "allowed") return auth.ttl;
  // A redirect leads back to one URL, and a cookie set with it belongs to one sign-in.
  const isForOneRequest = headers.has("set-cookie") || (isRedirect(status) && auth.scope === "route");
  return meaning === "refused" && !isForOneRequest ? auth.refusalTtl : 0;
}

/** The origin must judge the very object that the key names, so a probe also carries the key's headers and cookies. */
function probeHeaders(auth: Auth, key: KeyRule | undefined, request: Request, credentials: HeaderMap): HeaderMap {
  const headers: HeaderMap = new LuaMap();
  for (const [name, value] of credentials) headers.set(name, value);
  for (const name of key?.headers ?? []) {
    const value = request.headers.get(name);
    if (value !== undefined) headers.set(name, value);
  }
  const cookie = formatCookies(namedCookies(cookiesOf(request), auth.credentials.cookies.concat(key?.cookies ?? [])));
  if (!auth.credentials.allCookies && cookie !== undefined) headers.set("cookie", cookie);
  return headers;
}

function questionFor(exchange: Exchange, auth: Auth, presented: Presented): Question {
  const { request, route } = exchange;
  const { check, share, timeout } = auth;
  const key = exchange.plan.policy?.key;
  const isKept = auth.ttl > 0 || auth.refusalTtl > 0 || check.kind === "basic";
  const hasSubject = (presented.digest !== undefined || probesOwnUrl(route)) && presented.ambiguity === undefined;
  const about =
    framed(presented.digest) + (check.kind === "origin" && key !== undefined ? keyedParts(key, request) : "");
  return {
    key:
      isKept && hasSubject
        ? verdictKey(check.kind === "basic" ? { ...auth, scope: "route" } : auth, request, about)
        : undefined,
    scope: { route: route.id, host: request.host },
    timeout,
    fields: auth.forward.concat(CHALLENGE_FIELDS, USER_FIELD, share.by === "header" ? [share.header] : []),
    lifetime: (reply) => lifetimeOf(auth, reply),
    ask: () => {
      if (check.kind === "basic") return checkBasic(check.realm, check.users, presented.headers);
      if (check.kind === "url") return askService(check.service, timeout, request, presented.headers);
      const order = orderFor(exchange, request.target);
      if (check.path !== undefined) order.target = check.path;
      const headers = probeHeaders(auth, key, request, presented.headers);
      const edits = route.shaping.request;
      for (const [name, list] of edits === undefined
        ? new LuaMap<string, string[]>()
        : editedHeaders(edits, headers, exchange))
        headers.set(name, list);
      return probeOrigin(order, timeout, request, headers);
    },
  };
}

function refusal(auth: Auth, request: Request, { status, headers }: Verdict): Answer {
  if (status === 401 && auth.signIn !== undefined) {
    const [location] = string.gsub(auth.signIn, "{url}", () => ngx.escape_uri(fullUrl(request)));
    return answer(302, "auth-refused", "Sign in first.", { location });
  }
  const challenge: Record<string, string | undefined> = {};
  for (const name of CHALLENGE_FIELDS) challenge[name] = headers[name];
  return answer(status, "auth-refused", "Access was refused.", challenge);
}

/** Who shares an entry with this request, as a part of its key; undefined if that cannot be told. */
function audienceOf(auth: Auth, presented: Presented, { headers }: Verdict): string | undefined {
  if (auth.share.by === "everyone") return "";
  if (auth.share.by === "header") return headers[auth.share.header] === "" ? undefined : headers[auth.share.header];
  if (presented.digest === undefined) return undefined;
  // A quick digest of a password could be guessed at by whoever reads a cache file.
  let identity = framed(auth.check.kind === "basic" ? headers[USER_FIELD] : presented.digest);
  for (const name of auth.forward) identity += framed(headers[name]);
  return identity;
}

/** Gives the answer for a request that may go no further. */
export function authorise(exchange: Exchange, auth: Auth): Answer | undefined {
  const { request, plan, subject } = exchange;
  const presented = presentedCredentials(auth.credentials, request);
  exchange.isPrivate = true;
  // The origin is about to judge the request itself, and a URL signed for a PUT would fail the probe.
  if (plan.bypass !== undefined && probesOwnUrl(exchange.route) && auth.forward.length === 0) return undefined;

  const verdict = verdictFor(questionFor(exchange, auth, presented));
  const meaning = verdict === undefined ? "failed" : meaningOf(auth, verdict.status);
  if (verdict === undefined || meaning === "failed") {
    ngx.log(ngx.ERR, `the auth check of route ${exchange.route.id} failed: ${verdict?.status ?? "no reply"}`);
    return answer(503, "auth-failed", "Access cannot be checked at the moment.");
  }
  exchange.cookies = verdict.cookies;
  if (meaning === "refused") return refusal(auth, request, verdict);

  for (const name of auth.forward) setHeader(request, name, verdict.headers[name]);
  const audience = audienceOf(auth, presented, verdict);
  plan.bypass ??= presented.ambiguity ?? (audience === undefined ? "no-identity" : undefined);
  if (subject === undefined || audience === undefined) return undefined;
  // The key was built before the headers that it names could be forwarded.
  let forwarded = "";
  for (const name of plan.policy?.key.headers ?? []) forwarded += framed(field(request.headers, name));
  narrow(subject, "auth", framed(audience) + forwarded);
  return undefined;
}
