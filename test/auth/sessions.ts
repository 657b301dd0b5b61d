// What the tests of auth and segments share: a session is the cookie `sid`, and its value is the user's name.
import { type Answer, type Handler, type Larder, type OriginRequest, serve } from "../harness/index.js";

export const as = (user: string) => ({ Cookie: `sid=${user}` });

export const userOf = ({ headers }: OriginRequest) => /(?:^|; )sid=([^;]*)/.exec(headers.cookie ?? "")?.[1];

/** Lets in whoever has a session, other than mallory. */
export function checkSession(request: OriginRequest): Answer {
  const user = userOf(request);
  if (user === undefined) return { status: 401 };
  if (user === "mallory") return { status: 403 };
  return { headers: { "X-User": user, "Surrogate-Key": `user-${user}` } };
}

const personalPage: Handler = (request) => `for ${userOf(request)}`;

/** Gives the user in `X-Key` the data of the tenant in the header `name`, if it is theirs. Its 206 has no `Vary`. */
export const tenantsBy =
  (name: string): Handler =>
  ({ headers }) => {
    const tenant = headers[name.toLowerCase()]?.toString().replace("tenant=", "");
    if (tenant !== undefined && tenant !== headers["x-key"]) return { status: 403 };
    if (headers.range !== undefined) return { status: 206, body: "d" };
    const body = tenant === undefined ? "for all" : `data of ${tenant}`;
    return { headers: { Vary: name, "Cache-Control": "public, max-age=600" }, body };
  };

interface Guarded {
  auth?: object;
  cache?: object | false;
  service?: Handler;
  origin?: Handler;
}

/** A cached site behind a forward-auth service. */
export async function guardedSite(larder: Larder, options: Guarded = {}) {
  const service = await serve(options.service ?? checkSession);
  const auth = { url: `${service.url}/check`, ...options.auth };
  const site = await larder.site({ auth, cache: options.cache ?? { ttl: "10m" } }, options.origin ?? personalPage);
  return { site, service, auth };
}

export const times = <T>(count: number, make: (index: number) => Promise<T>) =>
  Promise.all(Array.from({ length: count }, (_, index) => make(index)));
