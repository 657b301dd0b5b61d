// What is true, apart from what Larder has kept of it: sessions, the versions of pages, and the rules of sites.

/** For each node, a number that only rises. */
export class Floors {
  private readonly byNode = new Map<string, number>();
  /** What every node must come to, once the cluster has settled. */
  private due = 0;
  private settled = 0;

  at(node: string): number {
    return Math.max(this.byNode.get(node) ?? 0, this.settled);
  }

  /** For a change that Larder accepted, and that these nodes confirmed. */
  raise(value: number, nodes: string[]): void {
    this.due = Math.max(this.due, value);
    for (const node of nodes) this.byNode.set(node, Math.max(this.at(node), value));
  }

  settle(): void {
    this.settled = this.due;
  }
}

/** A value that changes, while Larder may still act on earlier ones until it has confirmed a change. */
export class Timeline<T> {
  private readonly values: T[];
  /** The position of the oldest value that a node may still act on. */
  readonly confirmed = new Floors();

  constructor(first: T) {
    this.values = [first];
  }

  get latest(): number {
    return this.values.length - 1;
  }

  get now(): T {
    return this.values[this.latest] as T;
  }

  /** Gives the new value's position. */
  change(value: T): number {
    return this.values.push(value) - 1;
  }

  since(position: number): T[] {
    return this.values.slice(position);
  }
}

export const roles = ["reader", "editor", "admin"] as const;
/** A banned session gets 403, and one that has ended 401. */
export type Standing = (typeof roles)[number] | "banned" | "ended";
export const isRole = (standing: Standing) => standing !== "banned" && standing !== "ended";

export interface Session {
  /** Responses name a session by this, so that its secret has no reason to be in a cache file. */
  id: number;
  secret: string;
  standing: Timeline<Standing>;
}

export const secretPrefix = "secret-";

/** The first three are `auth.share`. A `signed` site has the origin judge a secret in the query. An `open` one has no auth. */
export const sharings = ["user", "role", "everyone", "segment", "open", "signed"] as const;
export type Sharing = (typeof sharings)[number];

export interface Rule {
  sharing: Sharing;
  /** Of verdicts, in seconds. */
  ttl: number;
  scope: "request" | "route";
  topology?: "sharded" | { parents: string[] };
}

/** Each page takes another way through the cache. Those with an `Age` are stale as they arrive. */
export const pageKinds = {
  lasting: { "Cache-Control": "max-age=600" },
  translated: { "Cache-Control": "max-age=600", Vary: "Accept-Language" },
  unmarked: {},
  brief: {},
  validated: { "Cache-Control": "no-cache" },
  revalidating: { "Cache-Control": "max-age=10, stale-while-revalidate=600", Age: "20" },
  fallback: { "Cache-Control": "max-age=10, stale-if-error=600", Age: "20" },
} satisfies Record<string, Record<string, string>>;

export interface Page {
  host: string;
  kind: keyof typeof pageKinds;
  path: string;
  tag: string;
  /** It only rises. */
  version: number;
  /** Every older version has been purged, and the purge confirmed. */
  floor: Floors;
}

export interface Site {
  id: string;
  host: string;
  /** Whether a change of rules may change its sharing. */
  shifts: boolean;
  isChanging: boolean;
  rule: Timeline<Rule>;
  pages: Page[];
}

function createSite(id: string, sharing: Sharing, shifts: boolean): Site {
  const host = `${id}.test`;
  const pages = (Object.keys(pageKinds) as Page["kind"][]).map((kind) => {
    return { host, kind, path: `/${kind}/page`, tag: `${id}-${kind}`, version: 0, floor: new Floors() };
  });
  const rule = new Timeline<Rule>({ sharing, ttl: sharing === "signed" ? 0 : 600, scope: "route" });
  return { id, host, shifts, isChanging: false, rule, pages };
}

const users = 8;

export class World {
  readonly sites = [
    ...sharings.map((sharing) => createSite(sharing, sharing, false)),
    createSite("shifting-1", "user", true),
    createSite("shifting-2", "open", true),
  ];
  /** Each user's latest. */
  readonly sessions: Session[] = [];
  /** All that there have been, by secret. */
  private readonly known = new Map<string, Session>();

  constructor() {
    for (let user = 0; user < users; user++) this.logIn(user, roles[user % roles.length] ?? "reader");
  }

  logIn(user: number, standing: Standing): void {
    const id = this.known.size;
    const session = { id, secret: `${secretPrefix}${id}`, standing: new Timeline(standing) };
    this.known.set(session.secret, session);
    this.sessions[user] = session;
  }

  /** From here on, every change that Larder accepted must hold at every node. */
  settle(): void {
    for (const { standing } of this.known.values()) standing.confirmed.settle();
    for (const { rule, pages } of this.sites) {
      rule.confirmed.settle();
      for (const { floor } of pages) floor.settle();
    }
  }

  sessionOf(secret: string | undefined): Session | undefined {
    return this.known.get(secret ?? "");
  }

  pageAt(host: string | undefined, path: string): Page | undefined {
    return this.sites.find((site) => site.host === host)?.pages.find((page) => page.path === path);
  }
}

/** What each response says of itself, in `X-Label` and again as its body. */
export interface Label {
  url: string;
  language: string;
  version: number;
  /** For whom it was made: `public`, `members`, `session:ID`, `role:NAME` or `segment:NAME`. */
  audience: string;
}

export const formatLabel = (label: Label) => `${label.url} ${label.language} ${label.version} ${label.audience}`;

export function parseLabel(text: string): Label {
  const [url = "", language = "", version, audience = ""] = text.split(" ");
  return { url, language, version: Number(version), audience };
}
