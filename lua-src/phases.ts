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

export function init(settingsFile: string): void {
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
