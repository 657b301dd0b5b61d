// The headers of a kept response. Setting one from Lua costs about 1,300 instructions, and a hit has ten or more. So over
// HTTP/1 all but two go out as one string: nginx.conf adds it as the value of Accept-Ranges, line breaks and all.
import { ageOf, timeToLive } from "../policy/freshness";
import type { Stored } from "../store/record";

export interface Head {
  /** nginx would send its own, unless it is told of these. An empty value keeps it from naming itself. */
  date: string | undefined;
  server: string;
  /** The other fields that stay as they are: names and values by turns. */
  fields: (string | string[])[];
  /** `Cache-Status` up to the number of its `ttl`. */
  statusStart: string;
  /** `fields` as lines. nginx had checked or escaped each before they were read back. */
  fixedLines: string;
  /** With `Age` and `Cache-Status` too, and the time until which those are true. */
  lines: string;
  linesUntil: number;
}

const APART = [
  "age",
  "cache-status",
  "date",
  "server",
  "accept-ranges",
  "connection",
  "content-length",
  "transfer-encoding",
];

/** Of the response that is about to be sent. Undefined if it could not be sent again as it is. */
export function readHead(record: Stored): Head | undefined {
  const { Age: age, Date: date, Server: server = "" } = ngx.header;
  const [statusStart] = string.match(ngx.header["Cache-Status"] as string, "^(.*ttl=)");
  if (ngx.header["Set-Cookie"] !== undefined || age !== tostring(ageOf(record, ngx.now()))) return undefined;
  if (statusStart === undefined || typeof server !== "string" || (date !== undefined && typeof date !== "string"))
    return undefined;
  const head: Head = { date, server, fields: [], statusStart, fixedLines: "bytes", lines: "", linesUntil: 0 };
  for (const [spelt, value] of ngx.resp.get_headers(0, true)) {
    const name = spelt === "content-type" ? "Content-Type" : spelt;
    if (APART.includes(string.lower(name))) continue;
    head.fields.push(name, value);
    for (const line of typeof value === "string" ? [value] : value) head.fixedLines += `\r\n${name}: ${line}`;
  }
  return head;
}

const statusOf = (head: Head, ttl: number) => `${head.statusStart}${math.floor(ttl)}; detail=fresh`;

/** `lines` begin with the value of Accept-Ranges. Only over HTTP/1. */
export function sendLines(server: string, date: string | undefined, lines: string): void {
  ngx.header.Server = server;
  if (date !== undefined) ngx.header.Date = date;
  ngxVar.larder_head = lines;
}

export function sendHead(head: Head, record: Stored, now: number, isHttp1: boolean): void {
  if (isHttp1) {
    if (now >= head.linesUntil) {
      const ttl = timeToLive(record, now);
      head.lines = `${head.fixedLines}\r\nAge: ${ageOf(record, now)}\r\nCache-Status: ${statusOf(head, ttl)}`;
      head.linesUntil = now + math.min(ttl % 1, 1 - ((now - record.born) % 1));
    }
    sendLines(head.server, head.date, head.lines);
    return;
  }
  const { header } = ngx;
  header.Server = head.server;
  if (head.date !== undefined) header.Date = head.date;
  const { fields } = head;
  for (const at of $range(0, fields.length - 1, 2)) header[fields[at] as string] = fields[at + 1];
  header["Accept-Ranges"] = "bytes";
  header.Age = ageOf(record, now);
  header["Cache-Status"] = statusOf(head, timeToLive(record, now));
}
