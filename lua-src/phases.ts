// Everything that nginx.conf calls.
import { fetches } from "./fetcher/fetch";
import { exchanges, hostFor } from "./front/exchange";
import { createTally } from "./metrics/tally";
import { loadSettings } from "./settings";
import { createPresence } from "./store/presence";
import { balance as balanceDial } from "./upstream/proxying";

export { admin } from "./admin/listener";
export { admitNode } from "./cluster/called";
export { fetcherAccess, fetcherFailed, fetcherGzip, fetcherHeaders, fetcherLog } from "./fetcher/phases";
export { frontBody } from "./front/error-pages";
export { frontFailed, frontRelay } from "./front/pass";
export { frontAccess, frontAgain, frontHeaders, frontLog, frontRewrite } from "./front/phases";
export { chooseCertificate } from "./front/tls";
export { startWorker as initWorker, stopWorker as exitWorker } from "./lifecycle";

interface Compiler {
  opt: { start: (this: void, ...settings: string[]) => void };
}

export function init(settingsFile: string): void {
  // A hit is one long run of small functions. With the usual limits LuaJIT gives up on it, and interprets its FFI calls.
  (jit as unknown as Compiler).opt.start(
    "maxrecord=60000",
    "maxsnap=5000",
    "maxirconst=5000",
    "maxside=400",
    "loopunroll=40",
    "maxmcode=65536",
  );
  loadSettings(settingsFile);
  createPresence();
  createTally();
}

export function balance(): void {
  const fetch = fetches.current();
  const exchange = fetch === undefined ? exchanges.current() : undefined;
  const dial = exchange?.source?.from === "origin" ? exchange.source.dial : fetch?.dial;
  if (dial === undefined) throw "no origin was prepared for this request";
  balanceDial({ dial, host: exchange === undefined ? fetch?.order.host : hostFor(exchange) });
}
