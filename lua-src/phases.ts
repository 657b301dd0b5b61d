// Everything that nginx.conf calls.
import { currentFetch } from "./fetcher/phases";
import { currentExchange } from "./front/exchange";
import { loadSettings } from "./settings";
import { createPresence } from "./store/presence";
import { balance as balanceDial } from "./upstream/dial";

export { admin } from "./admin/listener";
export { fetcherAccess, fetcherHeaders } from "./fetcher/phases";
export { frontAccess, frontAgain, frontHeaders, frontLog, frontRewrite } from "./front/phases";
export { startWorker as initWorker, stopWorker as exitWorker } from "./lifecycle";

export function init(settingsFile: string): void {
  loadSettings(settingsFile);
  createPresence();
}

export function balance(): void {
  const fetch = currentFetch();
  const source = fetch === undefined ? currentExchange()?.source : undefined;
  const dial = source?.from === "origin" ? source.dial : fetch?.dial;
  if (dial === undefined) throw "no origin was prepared for this request";
  balanceDial(dial);
}
