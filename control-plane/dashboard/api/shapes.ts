// The API's answers, under the names that the views use. Only types are imported, so none of the client is bundled.
import type { Change as LoggedChange, Operations, Stats, Token } from "../../client/operations.js";

export type {
  Advice,
  Explanation as Explained,
  Node as EdgeNode,
  PoolHealth,
  Route,
  Stats,
  Upstream,
  Usage,
} from "../../client/operations.js";

export type Change = Omit<LoggedChange, "action">;
export type Counts = Stats["total"];
export type NodeStats = Stats["nodes"][number];
export type Scope = Token["scopes"][number];
export type Identity = Operations["GET /v1/whoami"]["answer"];
export type Revision = Operations["GET /v1/revisions"]["answer"]["items"][number];
export type Receipt = Operations["POST /v1/purges"]["answer"];
export type LoggedPurge = Operations["GET /v1/purges"]["answer"]["items"][number];
