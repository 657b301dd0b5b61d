// What a request may get. It knows the world and the promises, and nothing of how Larder keeps them.
import type { Received } from "./stage.js";
import { isRole, type Page, parseLabel, type Rule, type Session, type Site, type Standing } from "./world.js";

export interface Visit {
  node: string;
  site: Site;
  page: Page;
  session: Session | undefined;
  language: string;
  method: "GET" | "HEAD";
}

export type Violation =
  /** It was made for someone whom the sharing rule keeps apart from this visitor, or the visitor may see nothing. */
  | "leak"
  /** Its version had been purged before the request began. */
  | "outdated"
  | "foreign-cookie"
  | "wrong-content"
  | "wrong-refusal";

/** A rule that was in force during a request, and a standing that its session may have been taken to have. */
interface Case {
  sharing: Rule["sharing"];
  standing: Standing;
}

const isGuarded = ({ sharing }: Case) => sharing !== "open" && sharing !== "segment";

function audiencesFor(possible: Case, session: Session | undefined): string[] {
  const { sharing, standing } = possible;
  if (session === undefined) return isGuarded(possible) ? [] : ["public"];
  const own = `session:${session.id}`;
  if (sharing === "open") return [own, "public"];
  if (sharing === "segment") return [own, isRole(standing) ? `segment:${standing}` : "public"];
  if (!isRole(standing)) return [];
  return [{ user: own, role: `role:${standing}`, everyone: "members", signed: "members" }[sharing]];
}

function isIntact({ page, language, method }: Visit, reply: Received, label: string): boolean {
  const made = parseLabel(label);
  const body = method === "HEAD" || reply.status === 304 ? "" : reply.status === 206 ? label.slice(5) : label;
  return reply.text === body && made.url === page.host + page.path && [language, "any"].includes(made.language);
}

/** Call it just before the request is sent. It gives the judge of the reply. */
export function watch(visit: Visit): (reply: Received) => Violation | undefined {
  const { node, site, page, session } = visit;
  const floor = page.floor.at(node);
  const firstRule = site.rule.confirmed.at(node);
  const [confirmed, latest] = [session?.standing.confirmed.at(node) ?? 0, session?.standing.latest ?? 0];

  const cases = (): Case[] =>
    site.rule.since(firstRule).flatMap(({ sharing, ttl }) => {
      // Only a kept verdict can be older than the request.
      const standings = session?.standing.since(ttl > 0 ? confirmed : latest) ?? ["ended" as const];
      return standings.map((standing) => ({ sharing, standing }));
    });

  return (reply) => {
    if (reply.headers["set-cookie"]?.some((cookie) => cookie !== `seen=${session?.id}`)) return "foreign-cookie";
    if (reply.status === 401 || reply.status === 403) {
      const earned = reply.status === 401 ? "ended" : "banned";
      return cases().some((each) => isGuarded(each) && each.standing === earned) ? undefined : "wrong-refusal";
    }
    const label = reply.headers["x-label"];
    if (typeof label !== "string") return reply.status >= 500 ? undefined : "wrong-content";
    if (!isIntact(visit, reply, label)) return "wrong-content";
    const { audience, version } = parseLabel(label);
    if (!cases().some((each) => audiencesFor(each, session).includes(audience))) return "leak";
    return version < floor ? "outdated" : undefined;
  };
}
