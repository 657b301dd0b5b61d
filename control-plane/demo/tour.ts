import { addedRoute } from "./routes.js";

export interface TourPlaces {
  traffic: string;
  api: string;
  origin: string;
  /** Absent when the token is in LARDER_TOKEN. */
  tokenFile: string | undefined;
}

const shellWord = (word: string) => (/^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`);

/** Commands to paste into a shell, one a line. They read the token, so that it is in no terminal or log. */
export function tour({ traffic, api, origin, tokenFile }: TourPlaces): string[] {
  const token = tokenFile === undefined ? "$LARDER_TOKEN" : `$(cat ${shellWord(tokenFile)})`;
  const get = (path: string, cookie?: string) =>
    `curl -i ${cookie === undefined ? "" : `-b ${cookie} `}${shellWord(traffic + path)}`;
  const call = (method: string, path: string, body: object) =>
    `curl -X ${method} ${shellWord(api + path)} -H "Authorization: Bearer ${token}" ` +
    `-H 'Content-Type: application/json' -d ${shellWord(JSON.stringify(body))}`;

  const { id, ...route } = addedRoute(origin);
  const steps: [string, ...string[]][] = [
    ["A miss, then a hit: see X-Cache-Status", get("/demo/hello"), get("/demo/hello")],
    ["A new route, served at once", call("PUT", `/v1/routes/${id}`, route), get("/demo/live")],
    ["A purge, and a miss again", call("POST", "/v1/purges", { urls: [`${traffic}/demo/hello`] }), get("/demo/hello")],
    ["One page, cached apart for guests and members", get("/demo/news"), get("/demo/news", "session=alice")],
    ["A page behind a login", get("/demo/account"), get("/demo/account", "session=alice")],
  ];
  return steps.flatMap(([title, ...commands]) => ["", `# ${title}`, ...commands]);
}
