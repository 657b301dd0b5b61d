// The admin listener. Its protocol is in protocol/push.ts and protocol/sweep.ts.
import { noteSynced } from "../cluster/contact";
import { exchangeParcel } from "../cluster/outbox";
import { isAdminToken, takeRoster } from "../cluster/roster";
import { readBody } from "../front/incoming";
import { bearerToken } from "../http/fields";
import { cameThroughLarder } from "../http/forwarding";
import { decode } from "../http/url";
import { families, sendMetrics } from "../metrics/prometheus";
import { busyWorkers, report } from "../metrics/report";
import type { ExplainRequest } from "../protocol/explain";
import type { Cursor, PurgeBatch, Receipt, Roster } from "../protocol/push";
import type { Manifest } from "../protocol/rules";
import type { SweepBatch, SweepPass, SweepStart } from "../protocol/sweep";
import { currentRevision } from "../routing/revision";
import { isTokenOf, settings } from "../settings";
import { flushLoggedMarks } from "../store/journal";
import { finishPass, isCurrent, startPass, sweepFiles } from "../store/sweep";
import { decodeOwn } from "../system/json";
import { healthOf, isPooled } from "../upstream/peers";
import { explain } from "./explain";
import { reset, takePurges } from "./purges";
import { ok, problem, send, type Reply } from "./reply";
import { takeRules, takeShard } from "./rules";
import { nodeState, noteProgress } from "./state";
import { storageState } from "./storage";

function poolHealth(id: string): Reply {
  const upstream = currentRevision()?.rules.upstreams.find((candidate) => candidate.id === id);
  return upstream !== undefined && isPooled(upstream)
    ? ok({ servers: healthOf(upstream) })
    : problem(404, "There is no such pool");
}

function inPass(pass: SweepPass, step: (this: void) => void): Reply {
  if (!isCurrent(pass)) return problem(409, "nginx has restarted since this pass began");
  step();
  return ok({});
}

/** `fields` are those that the body must have. */
function withJson<Body extends object>(fields: (keyof Body)[], handle: (this: void, body: Body) => Reply): Reply {
  const body = decodeOwn<Body>(readBody(math.huge));
  if (body === undefined || fields.some((name) => body[name] === undefined))
    return problem(400, "The body is not what this takes");
  return handle(body);
}

const HANDLERS: Record<string, (this: void) => Reply> = {
  "GET /v1/state": () => ok(nodeState()),
  "GET /v1/report": () => ok(report()),
  "GET /v1/metrics": () => ok({ families: families() }),
  "POST /v1/busy": () => ok(busyWorkers()),
  "GET /v1/storage": () => ok(storageState()),
  "PUT /v1/rules": () =>
    withJson<Manifest>(["digest", "shards"], (manifest) => takeRules(manifest, decode(ngxVar.arg_replaces ?? ""))),
  "PUT /v1/shards": () => {
    noteProgress();
    return takeShard(ngxVar.arg_digest ?? "", readBody(math.huge) ?? "");
  },
  "PUT /v1/roster": () =>
    withJson<Roster>(["digest", "names", "members", "draining"], (roster) => {
      takeRoster(roster);
      return ok(nodeState());
    }),
  "POST /v1/purges": () => withJson<PurgeBatch>(["after", "cursor", "purges", "stamps"], takePurges),
  "POST /v1/reset": () => withJson<{ cursor: Cursor }>(["cursor"], ({ cursor }) => reset(cursor)),
  "POST /v1/synced": () => {
    noteSynced();
    return ok(nodeState());
  },
  "POST /v1/outbox": () => withJson<{ receipt?: Receipt }>([], ({ receipt }) => ok(exchangeParcel(receipt))),
  "GET /v1/health": () => poolHealth(decode(ngxVar.arg_upstream ?? "")),
  "POST /v1/explain": () => withJson<ExplainRequest>(["url", "method", "headers"], explain),
  "POST /v1/sweep/start": () => withJson<SweepStart>(["due"], ({ due }) => ok({ pass: startPass(due) })),
  "POST /v1/sweep/files": () =>
    withJson<SweepBatch>(["pass", "disk", "names"], ({ pass, disk, names }) =>
      inPass(pass, () => {
        sweepFiles(disk, names);
      }),
    ),
  "POST /v1/sweep/finish": () =>
    withJson<SweepPass>(["run", "clock", "generation"], (pass) =>
      inPass(pass, () => {
        finishPass(pass);
      }),
    ),
};

function respond(): Reply {
  const headers = ngx.req.get_headers(0);
  if (cameThroughLarder(headers)) return problem(508, "A route leads to Larder's admin listener");
  const path = ngxVar.uri ?? "";
  if (path === "/healthz") return ok({ status: "ok" });
  if (path === "/readyz") {
    const { ready, synced } = nodeState();
    return ready ? ok({ ready, synced }) : problem(503, "The node is not ready");
  }
  const token = bearerToken(headers);
  if (!isTokenOf(settings.nodeTokenDigest, token) && !isAdminToken(token)) return problem(401, "This needs the token");
  const reply = HANDLERS[`${ngx.req.get_method()} ${path}`]?.() ?? problem(404, "There is no such resource");
  // A cursor in an answer counts as a confirmation, also one that another control plane's push has only just moved.
  flushLoggedMarks();
  return reply;
}

export function admin(): void {
  if (ngxVar.uri === "/metrics" && !cameThroughLarder(ngx.req.get_headers(0))) sendMetrics();
  else send(respond());
}
