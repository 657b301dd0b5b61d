// The kinds of work on which the caches are compared.
import type { Load } from "../tools/wrk.js";

export interface Work {
  id: string;
  title: string;
  /** The names of those that do it beside Larder. */
  peers: string[];
  /** What every request's path starts with. Its first part names the body. */
  path: string;
  headers?: Record<string, string>;
  /** How many objects there are, numbered from 0 after `path`, and a Lua expression that picks one. */
  objects?: { count: number; pick: string };
  /** Whether each request goes to the origin; else none may. */
  reachesOrigin?: boolean;
}

export const MANY_ROUTES = "Larder, 10,000 routes";
const caches = ["nginx", "Varnish", "Traffic Server"];
const many = Number(process.env.BENCH_OBJECTS ?? 100_000);

const browser = {
  "User-Agent": "Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36",
  Accept: "text/html,application/xhtml+xml,application/xml;q=0.9,image/avif,image/webp,*/*;q=0.8",
  "Accept-Encoding": "gzip, deflate, br, zstd",
  "Accept-Language": "en-GB,en;q=0.9,de;q=0.8",
  Connection: "keep-alive",
  Referer: "https://www.example.com/",
  "Sec-Ch-Ua": '"Chromium";v="131", "Not_A Brand";v="24"',
  "Sec-Fetch-Dest": "document",
  "Sec-Fetch-Mode": "navigate",
  "Sec-Fetch-Site": "same-origin",
  "Upgrade-Insecure-Requests": "1",
  // VISITOR differs from request to request.
  Cookie: "_ga=GA1.1.VISITOR.1734771600; _gid=GA1.2.404729113.1734771600; consent=necessary; theme=dark",
};

export const works: Work[] = [
  { id: "hot-1k", title: "Hot hits, 1 KiB", peers: [...caches, "return 200", MANY_ROUTES], path: "/1k/hot" },
  { id: "hot-16k", title: "Hot hits, 16 KiB", peers: [...caches, "return 200"], path: "/16k/hot" },
  {
    id: "browser",
    title: "Browser's headers and cookies, 16 KiB gzipped",
    peers: ["nginx", "Varnish"],
    path: "/16k/gzip",
    headers: browser,
  },
  {
    id: "browser-plain",
    title: "Browser's headers and cookies, 1 KiB plain",
    peers: caches,
    path: "/1k/hot",
    headers: { ...browser, "Accept-Encoding": "identity" },
  },
  {
    id: "many",
    title: `Hits over ${many.toLocaleString("en")} objects, 1 KiB`,
    peers: caches,
    path: "/1k/many/",
    objects: { count: many, pick: `math.random(${many}) - 1` },
  },
  // Zipf's law with exponent 1: the chance of rank n falls as 1/n.
  {
    id: "zipf",
    title: "The same, with Zipf popularity",
    peers: caches,
    path: "/1k/many/",
    objects: { count: many, pick: `math.floor(${many} ^ math.random()) - 1` },
  },
  { id: "1m", title: "Hits, 1 MiB", peers: caches, path: "/1m/hot" },
  {
    id: "auth",
    title: "Hits behind a cached auth verdict",
    peers: ["nginx"],
    path: "/1k/members/page",
    headers: { Cookie: "sid=3f9a1c0b7e5d4a26" },
  },
  {
    id: "gzip",
    title: "Hits sent gzipped, 16 KiB",
    peers: ["nginx", "Varnish"],
    path: "/16k/gzip",
    headers: { "Accept-Encoding": "gzip" },
  },
  { id: "pass", title: "Pass-through, 1 KiB", peers: ["nginx"], path: "/1k/pass/page", reachesOrigin: true },
  {
    id: "miss",
    title: "Misses that are stored, 1 KiB",
    peers: ["nginx"],
    path: "/1k/new/",
    objects: { count: 0, pick: 'run .. "-" .. sent' },
    reachesOrigin: true,
  },
];

let runs = 0;

/** wrk builds a request faster by joining strings than by its own `format`. */
export function loadOf({ path, headers = {}, objects }: Work): Pick<Load, "path" | "headers" | "script"> {
  if (objects === undefined && !headers.Cookie?.includes("VISITOR")) return { path, headers };
  const script = `
    local run, sent, head, middle, tail = ${++runs}, 0
    math.randomseed(run)
    function request()
      if not head then
        head, middle = wrk.format("GET", "${path}OBJECT"):match("^(.*)OBJECT(.*)$")
        if middle:find("VISITOR") then middle, tail = middle:match("^(.*)VISITOR(.*)$") end
      end
      sent = sent + 1
      return head .. ${objects === undefined ? '""' : `(${objects.pick})`} .. middle .. (tail and sent .. tail or "")
    end`;
  return { path, headers, script };
}
