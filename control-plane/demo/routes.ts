import { segmentHeader, userHeader } from "./origin.js";

const ids = {
  pages: "larder-demo",
  news: "larder-demo-news",
  account: "larder-demo-account",
  /** The route that the tour has the user add. */
  added: "larder-demo-live",
};

/** A start without `--demo` removes these, since their origin is gone. */
export const demoRouteIds = Object.values(ids);

export function demoRoutes(upstream: string) {
  const shared = { upstream, cache: { ttl: "10m" } };
  const credentials = { cookies: ["session"] };
  return [
    { id: ids.pages, match: { prefix: "/demo" }, ...shared },
    {
      id: ids.news,
      match: { prefix: "/demo/news" },
      ...shared,
      segment: { url: `${upstream}/segment`, credentials, header: segmentHeader },
    },
    {
      id: ids.account,
      match: { prefix: "/demo/account" },
      ...shared,
      auth: { url: `${upstream}/auth`, credentials, forward: [userHeader] },
    },
  ];
}

export const addedRoute = (upstream: string) => ({
  id: ids.added,
  match: { prefix: "/demo/live" },
  upstream,
  cache: { ttl: "5s" },
});
