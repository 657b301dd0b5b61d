// nginx reuses a kept-alive connection for any request to its address, whatever name and certificates it was opened
// with. So each HTTPS upstream borrows one of a fixed number of nginx's pools, and has it to itself.
import type { Tls } from "../protocol/upstreams";
import { settings } from "../settings";
import type { Dial } from "./dial";

interface Loan {
  digest: string;
  /** The name that each address has been connected to under. */
  names: LuaMap<string, string>;
  requests: number;
  lastUsed: number;
}

/** Keeps no connection. */
const UNPOOLED = "larder_tls";
/** Well past the pools' keepalive_timeout. */
const IDLE_SECONDS = 30;

/** Each worker has its own connections, and so its own loans. */
const loans: Loan[] = [];
const borrowed = new LuaMap<Dial, Loan>();

function loanFor(digest: string): number | undefined {
  const own = loans.findIndex((loan) => loan.digest === digest);
  if (own >= 0) return own;
  const idle = loans.findIndex((loan) => loan.requests === 0 && ngx.now() - loan.lastUsed > IDLE_SECONDS);
  const place = idle >= 0 ? idle : loans.length;
  if (place >= settings.tlsPools) return undefined;
  loans[place] = { digest, names: new LuaMap(), requests: 0, lastUsed: ngx.now() };
  return place;
}

/** The name of the nginx upstream to use. `returnTlsPool` must follow. */
export function tlsPoolFor(dial: Dial, tls: Tls): string {
  const place = loanFor(dial.upstream.digest);
  const loan = place === undefined ? undefined : loans[place];
  if (place === undefined || loan === undefined) return UNPOOLED;
  for (const { server, address } of dial.peers) {
    const socket = `${address}:${server.port}`;
    const name = tls.name ?? server.host;
    if ((loan.names.get(socket) ?? name) !== name) return UNPOOLED;
    loan.names.set(socket, name);
  }
  loan.requests++;
  borrowed.set(dial, loan);
  return `larder_tls_${place + 1}`;
}

export function returnTlsPool(dial: Dial): void {
  const loan = borrowed.get(dial);
  if (loan === undefined) return;
  borrowed.delete(dial);
  loan.requests--;
  loan.lastUsed = ngx.now();
}
