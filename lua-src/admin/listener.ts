// The admin listener. Its protocol is in protocol/push.ts and protocol/sweep.ts.
import { readBody } from "../front/incoming";
import { bearerToken } from "../http/fields";
import { cameThroughLarder } from "../http/forwarding";
import { decode } from "../http/url";
import { traffic } from "../metrics/tally";
import type { Cursor, ExplainRequest, NodeState, PurgeBatch } from "../protocol/push";
import type { SweepBatch, SweepPass, SweepStart } from "../protocol/sweep";
import { marksOfPurge } from "../purge/to-marks";
import { currentRevision } from "../routing/revision";
import { isToken, settings } from "../settings";
import { confirmLoggedMarks } from "../store/journal";
import { markOf } from "../store/marks";
import { isRebuilding } from "../store/object-index";
import { counter, currentCursor } from "../store/state";
import { finishPass, isCurrent, startPass, sweepFiles } from "../store/sweep";
import { counters } from "../system/dicts";
import { decodeOwn } from "../system/json";
import { healthOf, isPooled } from "../upstream/peers";
import { explain } from "./explain";
import { ok, problem, send, type Reply } from "./reply";
import { takeRules } from "./rules";
import { storageState } from "./storage";

const SYNCED_SECONDS = 15;
/** How long a node that has rules waits to be caught up before it reports ready all the same. */
const CATCH_UP_SECONDS = 5;

function nodeState(): NodeState {
  const rules = currentRevision()?.rules;
  const lastSync = counter("synced");
  const waited = math.abs(ngx.now() - counter("started")) > CATCH_UP_SECONDS;
  return {
    name: settings.name,
    version: settings.version,
    ready: rules !== undefined && (lastSync > 0 || waited),
    synced: math.abs(ngx.now() - lastSync) < SYNCED_SECONDS,
    rules: rules && { revision: rules.revision, digest: rules.digest },
    cursor: currentCursor(),
    zones: settings.zones.map((zone) => zone.name),
    cas: settings.cas,
    folders: settings.folders.length > 0 ? settings.folders : undefined,
    privateFolder: settings.privateFolder,
    maxUpload: settings.maxUpload,
    rebuilding: isRebuilding(),
    refusedPurges: counter("refused-purges"),
  };
}

function takePurges({ after, cursor, purges }: PurgeBatch): Reply {
  const marks: string[] = [];
  // A purge that this node cannot read must hold all the same.
  for (const purge of purges)
    for (const mark of marksOfPurge(currentRevision()?.table, purge) ?? [markOf.all]) marks.push(mark);
  return confirmLoggedMarks(marks, after, cursor)
    ? ok(nodeState())
    : problem(409, "The node is elsewhere in the purge log");
}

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
  "GET /v1/traffic": () => ok(traffic()),
  "GET /v1/storage": () => ok(storageState()),
  "PUT /v1/rules": () => takeRules(readBody(math.huge) ?? "", decode(ngxVar.arg_replaces ?? "")) ?? ok(nodeState()),
  "POST /v1/purges": () => withJson<PurgeBatch>(["after", "cursor", "purges"], takePurges),
  "POST /v1/reset": () =>
    withJson<{ cursor: Cursor }>(["cursor"], ({ cursor }) => {
      confirmLoggedMarks([markOf.all], undefined, cursor);
      return ok(nodeState());
    }),
  "POST /v1/synced": () => {
    counters.set("synced", ngx.now());
    return ok(nodeState());
  },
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
  if (!isToken(bearerToken(headers))) return problem(401, "This needs the token");
  return HANDLERS[`${ngx.req.get_method()} ${path}`]?.() ?? problem(404, "There is no such resource");
}

export function admin(): void {
  send(respond());
}
