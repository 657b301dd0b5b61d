// Calls to the API. Paths are relative, so the dashboard also works under a proxy's prefix.

export interface FieldError {
  path: string;
  message: string;
}

/** A refusal by the API, or with status 0 no answer at all. */
export class Failure extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly errors: FieldError[] = [],
  ) {
    super(message);
  }
}

export const asFailure = (error: unknown): Failure =>
  error instanceof Failure ? error : new Failure(0, error instanceof Error ? error.message : String(error));

export interface Answer<Body> {
  body: Body;
  etag: string | undefined;
  /** The nodes that have not confirmed a write. */
  pending: string[];
}

export interface Page<Item> {
  items: Item[];
  next: string | null;
}

interface CallOptions {
  body?: unknown;
  ifMatch?: string;
}

const patienceMs = 45_000;

async function failureOf(response: Response): Promise<Failure> {
  if (response.status === 412) return new Failure(412, "Someone changed this after you opened it. Reload to see how.");
  // A proxy in front of the API answers in its own format.
  const problem = (await response.json().catch(() => ({}))) as { detail?: string; errors?: FieldError[] };
  return new Failure(response.status, problem.detail ?? `The answer was ${response.status}.`, problem.errors);
}

export class Client {
  constructor(
    private readonly token: string,
    private readonly onRefused?: () => void,
  ) {}

  async call<Body>(method: string, path: string, { body, ifMatch }: CallOptions = {}): Promise<Answer<Body>> {
    const headers = new Headers({ authorization: `Bearer ${this.token}` });
    if (body !== undefined) headers.set("content-type", "application/json");
    if (ifMatch !== undefined) headers.set("if-match", ifMatch);
    const signal = AbortSignal.timeout(patienceMs);
    const response = await fetch(path, {
      method,
      headers,
      body: JSON.stringify(body),
      cache: "no-store",
      signal,
    }).catch(() => {
      throw new Failure(0, "The control plane does not answer. Nodes go on serving without it.");
    });
    if (response.status === 401) this.onRefused?.();
    if (!response.ok) throw await failureOf(response);
    const text = await response.text();
    return {
      body: (text === "" ? undefined : JSON.parse(text)) as Body,
      etag: response.headers.get("etag") ?? undefined,
      pending: response.headers.get("larder-pending")?.split(", ") ?? [],
    };
  }

  async get<Body>(path: string): Promise<Body> {
    return (await this.call<Body>("GET", path)).body;
  }

  page<Item>(path: string, limit: number, after?: string | null): Promise<Page<Item>> {
    return this.get(`${path}?limit=${limit}${after ? `&after=${encodeURIComponent(after)}` : ""}`);
  }

  /** The first `most` items of a list, over as many pages as that takes. */
  async list<Item>(path: string, most = Infinity): Promise<Page<Item>> {
    const items: Item[] = [];
    let next: string | null = null;
    do {
      const page: Page<Item> = await this.page(path, Math.min(1000, most - items.length), next);
      items.push(...page.items);
      next = page.next;
    } while (next !== null && items.length < most);
    return { items, next };
  }
}
