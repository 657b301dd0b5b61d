import type { ExplainRequest, Explanation } from "../../lua-src/protocol/push.js";
import { fieldError, InvalidInput } from "../input/invalid.js";
import { Problem, reasonOf } from "../problem.js";
import { NodeRefusal } from "./admin-client.js";
import type { Fleet } from "./fleet.js";
import type { NodeLink } from "./link.js";

/** Asks the first ready node that answers, those in sync first. */
export async function explain(fleet: Fleet, question: ExplainRequest): Promise<Explanation & { node: string }> {
  if (!fleet.links.some(isReady)) await fleet.poll();
  const ready = fleet.links.filter(isReady);
  let failure = "none is ready";
  for (const link of ready.sort((a, b) => Number(a.fault !== undefined) - Number(b.fault !== undefined))) {
    try {
      return { ...(await link.client.explain(question)), node: link.name };
    } catch (error) {
      if (error instanceof NodeRefusal && error.status === 400) throw new InvalidInput([fieldError([], error.detail)]);
      failure = `${link.name} failed, as ${reasonOf(error)}`;
    }
  }
  throw new Problem(503, `Only a node can explain a request, and ${failure}.`);
}

function isReady(link: NodeLink): boolean {
  return link.reachable && link.state?.ready === true;
}
