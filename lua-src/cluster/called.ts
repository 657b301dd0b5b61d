// The called node's side of a call. The admin listener checks the secret, and hands the call to the front's unix socket.
import { problem, send } from "../admin/reply";
import { answer, type Answer } from "../front/answer";
import type { Exchange } from "../front/exchange";
import { readBody } from "../front/incoming";
import { field, tokens } from "../http/fields";
import { loopName } from "../http/forwarding";
import { createRequest, setHeader, type Request } from "../http/request";
import { parseUrl, type Url } from "../http/url";
import { requestSubject } from "../policy/key";
import type { Route } from "../protocol/rules";
import { currentRevision, type Revision } from "../routing/revision";
import { findRoute } from "../routing/table";
import { settings, zones } from "../settings";
import { rewrittenPath } from "../shaping/rewrite";
import { currentClock } from "../store/marks";
import { equalInConstantTime } from "../system/digest";
import { decodeOwn } from "../system/json";
import { CALL, SECRET, type Call } from "./call";
import { isOutOfTouch } from "./contact";
import { hasReached } from "./cursors";

/** A push reaches the nodes within milliseconds of each other. */
const CATCH_UP_SECONDS = 0.5;

const NOT_FIT = answer(
  503,
  "call-refused",
  "This node is not the one that was meant, or is not in step with the caller.",
);
const OTHER_RULES = answer(421, "call-refused", "This node's rules do not give that key.");

export function admitNode(): void {
  const headers = ngx.req.get_headers(0);
  if (headers.has(CALL) && equalInConstantTime(field(headers, SECRET) ?? "", settings.peerSecret)) return;
  send(problem(401, "This is for other nodes"));
  ngx.exit(200);
}

/** Only the workers can reach the front's unix socket. */
export function isCall(headers: HeaderMap): boolean {
  return headers.has(CALL) && ngxVar.remote_addr === "unix:";
}

/** The rules in force, once this node has all that the caller has. */
function catchUpWith({ cursor, revision: least }: Call): Revision | undefined {
  const deadline = ngx.now() + CATCH_UP_SECONDS;
  for (;;) {
    const revision = currentRevision();
    if (revision !== undefined && revision.rules.revision >= least && hasReached(cursor)) return revision;
    if (ngx.now() > deadline) return undefined;
    ngx.sleep(0.002);
  }
}

/** Its headers are not screened again: the forwarded ones and the identity are the caller's word. */
function requestOf(url: Url, { address }: Call, headers: HeaderMap): Request {
  const request = createRequest(ngx.req.get_method(), url, new LuaMap(), address);
  headers.set("host", url.authority);
  request.headers = headers;
  request.forwarded = true;
  setHeader(request, CALL, undefined);
  const passed = field(headers, "cdn-loop");
  setHeader(request, "cdn-loop", passed === undefined ? loopName() : `${passed}, ${loopName()}`);
  return request;
}

/** The caller shapes the response for its client, and must get it as the origin sent it. */
function unshaped(route: Route): Route {
  const { rewrite, request } = route.shaping;
  return { ...route, errorPages: undefined, shaping: { rewrite, request, ownLocations: false } };
}

/** Takes the place of routing, auth and the segment step. */
export function admitCall(headers: HeaderMap): Exchange | Answer {
  const call = decodeOwn<Call>(field(headers, CALL));
  if (call?.format !== 1 || call.to !== settings.name || isOutOfTouch()) return NOT_FIT;
  const clock = currentClock();
  const revision = catchUpWith(call);
  const url = parseUrl(call.url);
  if (revision === undefined) return NOT_FIT;
  if (url === undefined) return OTHER_RULES;

  const request = requestOf(url, call, headers);
  const route = findRoute(revision.table, request.host, request.routingPath);
  const own = call.policy === 0 ? route?.cache?.base : route?.cache?.rules[call.policy - 1]?.policy;
  const upstream = route && revision.upstreams.get(route.upstream);
  if (route === undefined || upstream === undefined || own?.fingerprint !== call.fingerprint || !zones.has(own.zone)) {
    return OTHER_RULES;
  }
  // A tier has counted the uses before it fills.
  const policy = call.fills ? { ...own, minUses: 1 } : own;
  const subject = requestSubject(route, policy, request);
  subject.primary = subject.key = ngx.decode_base64(call.key) ?? "";
  return {
    call,
    request,
    revision,
    clock,
    route: unshaped(route),
    upstream,
    rewritten: rewrittenPath(route, request.target),
    plan: { policy, refresh: call.refresh },
    browser: [],
    subject,
    acceptEncoding: call.acceptEncoding,
    isIdentified: true,
    segment: call.segment,
    readOnly: call.readOnly,
    unjudged: call.unjudged === undefined ? undefined : tokens(call.unjudged),
    errand: call.errand,
    body: request.method === "POST" ? readBody(math.huge) : undefined,
    status: "BYPASS",
    reason: "not-cached",
    returns: 0,
  };
}
