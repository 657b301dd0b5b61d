import type { ExplainRequest, Explanation } from "../../lua-src/protocol/explain.js";
import { fieldError, InvalidInput } from "../input/invalid.js";
import { Problem, reasonOf } from "../problem.js";
import { NodeRefusal } from "./admin-client.js";
import type { Fleet } from "./fleet.js";
import type { NodeLink } from "./link.js";

type Answered = Explanation & { node: string };

/** Asks the node that is named; else any, and on a sharded route then the one that has the key. */
export async function explain(fleet: Fleet, question: ExplainRequest, node?: string): Promise<Answered> {
  if (node !== undefined && !fleet.links.some(({ name }) => name === node)) {
    throw new InvalidInput([fieldError(["node"], `there is no node "${node}"`)]);
  }
  const first = await ask(fleet, question, node);
  return node === undefined && first.owner !== undefined ? ask(fleet, question, first.owner) : first;
}

/** Asks the first ready node that answers, those in sync first. */
async function ask(fleet: Fleet, question: ExplainRequest, node: string | undefined): Promise<Answered> {
  const fits = (link: NodeLink) => isReady(link) && (node ?? link.name) === link.name;
  if (!fleet.links.some(fits)) await fleet.poll();
  const ready = fleet.links.filter(fits);
  let failure = `${node === undefined ? "none is" : `${node} is not`} ready`;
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
