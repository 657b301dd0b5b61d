// The auth step. It runs before every lookup, and fails closed.
import { isOutOfTouch } from "../cluster/contact";
import { answer, type Answer } from "../front/answer";
import { isUnjudged, type Exchange } from "../front/exchange";
import { field } from "../http/fields";
import { fullUrl, setHeader, type Request } from "../http/request";
import { narrow } from "../policy/key";
import { probesOwnUrl } from "../policy/plan";
import type { Auth } from "../protocol/rules";
import { framed } from "../system/digest";
import type { Reply } from "../upstream/call";
import { checkBasic, USER_FIELD } from "./basic";
import { presentedCredentials, type Presented } from "./credentials";
import { describeProbe, probeHeaders, probeOrigin, statedVary, translated, unjudgedHeaders } from "./probe";
import { askService } from "./service";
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
  // A sign-in page leads back to one URL, and a cookie set with it belongs to one sign-in.
  const isForOneRequest = headers.has("set-cookie") || (headers.has("location") && auth.scope === "route");
  return meaning === "refused" && !isForOneRequest ? auth.refusalTtl : 0;
}

/** Undefined if the verdict must not be kept. */
function keyFor({ request, route }: Exchange, auth: Auth, presented: Presented, shown: HeaderMap): string | undefined {
  const { kind } = auth.check;
  const isKept = kind === "basic" || ((auth.ttl > 0 || auth.refusalTtl > 0) && !isOutOfTouch());
  if (!isKept || presented.ambiguity !== undefined) return undefined;
  if (presented.digest === undefined && !probesOwnUrl(route)) return undefined;
  return verdictKey(auth, request, framed(presented.digest) + (kind === "origin" ? describeProbe(shown) : ""));
}

/** `shown` are the client's headers that the judge gets. */
function questionFor(exchange: Exchange, auth: Auth, presented: Presented, shown: HeaderMap): Question {
  const { request, route } = exchange;
  const { check, share, timeout } = auth;
  return {
    service: "auth",
    key: keyFor(exchange, auth, presented, shown),
    scope: { route: route.id, host: request.host },
    timeout,
    fields: auth.forward.concat(CHALLENGE_FIELDS, USER_FIELD, "vary", share.by === "header" ? [share.header] : []),
    lifetime: (reply) => lifetimeOf(auth, reply),
    ask: () => {
      if (check.kind === "basic") return checkBasic(check.realm, check.users, shown);
      if (check.kind === "url") return askService(check.service, timeout, request, shown);
      return probeOrigin(exchange, check.path, timeout, shown);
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
  if (presented.digest === undefined) return undefined;
  if (auth.share.by === "header") return headers[auth.share.header] === "" ? undefined : headers[auth.share.header];
  // A quick digest of a password could be guessed at by whoever reads a cache file.
  let identity = framed(auth.check.kind === "basic" ? headers[USER_FIELD] : presented.digest);
  for (const name of auth.forward) identity += framed(headers[name]);
  return identity;
}

/** Gives an allowed request its forwarded headers and its key, or makes it bypass. */
function admit(exchange: Exchange, auth: Auth, presented: Presented, verdict: Verdict): void {
  const { request, plan, subject } = exchange;
  for (const name of auth.forward) setHeader(request, name, verdict.headers[name]);
  const audience = audienceOf(auth, presented, verdict);
  plan.bypass ??= presented.ambiguity ?? (audience === undefined ? "no-identity" : undefined);
  if (subject === undefined || audience === undefined) return;
  // The key was built before the headers that it names could be forwarded.
  let forwarded = "";
  for (const name of plan.policy?.key.headers ?? []) forwarded += framed(field(request.headers, name));
  narrow(subject, "auth", framed(audience) + forwarded);
}

/** Gives the answer for a request that may go no further. */
export function authorise(exchange: Exchange, auth: Auth): Answer | undefined {
  const { request, route, plan } = exchange;
  const { share } = auth;
  exchange.isPrivate = true;
  // An origin that believed the client's copy would make one group's page, to be stored as another's.
  if (share.by === "header" && !auth.credentials.headers.includes(share.header)) {
    setHeader(request, share.header, undefined);
  }
  // The origin is about to judge the request itself, and a URL signed for a PUT would fail the probe.
  if (plan.bypass !== undefined && probesOwnUrl(route) && auth.forward.length === 0) return undefined;

  const presented = presentedCredentials(auth.credentials, request);
  const shown = auth.check.kind === "origin" ? probeHeaders(exchange, auth, presented.headers) : presented.headers;
  const verdict = verdictFor(questionFor(exchange, auth, presented, shown));
  const meaning = verdict === undefined ? "failed" : meaningOf(auth, verdict.status);
  if (verdict === undefined || meaning === "failed") {
    ngx.log(ngx.ERR, `the auth check of route ${route.id} failed: ${verdict?.status ?? "no reply"}`);
    return answer(503, "auth-failed", "Access cannot be checked at the moment.");
  }
  const forClient = auth.check.kind === "origin" ? translated(exchange, verdict) : verdict;
  exchange.cookies = forClient.cookies;
  exchange.verdict = verdict.receipt;
  if (meaning === "refused") return refusal(auth, request, forClient);

  if (share.by !== "user" && probesOwnUrl(route)) {
    exchange.unjudged = unjudgedHeaders(exchange, shown);
    if (isUnjudged(exchange, statedVary(exchange, verdict.headers.vary))) plan.bypass ??= "ambiguous-header";
  }
  admit(exchange, auth, presented, verdict);
  return undefined;
}
