// The client for HTTPS. It uses what HTTP/2 allows and HTTP/1.1 does not: a body of unstated length with no header to
// announce it, and a line for each cookie.
import type { Agent, AgentOptions, OutgoingHttpHeaders } from "node:http";
import { type ClientHttp2Session, type ClientHttp2Stream, connect, constants } from "node:http2";
import { connect as connectTls, createSecureContext, type TLSSocket } from "node:tls";
import { type Incoming, largestHeaders, onTheWire, open, type RequestOptions } from "./client.js";

const secureContext = createSecureContext({ ca: [] });
/** Several, so that an agent's requests meet more than one worker. */
const sessionsPerAgent = 4;
const pools = new WeakMap<Agent, Map<number, ClientHttp2Session[]>>();

function socketTo(port: number, protocol: string, agent: Agent | undefined): TLSSocket {
  const { localAddress } = (agent as { options?: AgentOptions } | undefined)?.options ?? {};
  const target = { host: "127.0.0.1", port, localAddress };
  return connectTls({ ...target, secureContext, rejectUnauthorized: false, ALPNProtocols: [protocol] }).setNoDelay();
}

function newSession(port: number, agent?: Agent): ClientHttp2Session {
  const session = connect(`https://127.0.0.1:${port}`, {
    createConnection: () => socketTo(port, "h2", agent),
    maxHeaderListPairs: 10_000,
    maxSendHeaderBlockLength: largestHeaders,
    maxSessionMemory: 1000,
    settings: { maxHeaderListSize: largestHeaders },
  });
  // Its streams fail with it.
  return session.on("error", () => undefined);
}

function keptSession(port: number, agent: Agent): ClientHttp2Session {
  const byPort = pools.get(agent) ?? new Map<number, ClientHttp2Session[]>();
  const pool = (byPort.get(port) ?? []).filter(({ closed, destroyed }) => !closed && !destroyed);
  const isFull = pool.length >= Math.min(agent.maxSockets, sessionsPerAgent);
  const session = isFull ? pool.shift()! : newSession(port, agent);
  pools.set(agent, byPort.set(port, [...pool, session]));
  return session;
}

function fieldsOf(path: string, { method = "GET", headers = {} }: RequestOptions): OutgoingHttpHeaders {
  const fields: Record<string, string[]> = { ":method": [method], ":path": [onTheWire(path)] };
  for (const [written, value = []] of Object.entries(headers)) {
    const name = written.toLowerCase();
    const lines = [value].flat().flatMap((line) => (name === "cookie" ? line.split("; ") : line));
    if (name !== "transfer-encoding") (fields[name === "host" ? ":authority" : name] ??= []).push(...lines);
  }
  const sent = Object.entries(fields).filter(([, lines]) => lines.length > 0);
  return Object.fromEntries(sent.map(([name, lines]) => [name, lines.length === 1 ? lines[0] : lines]));
}

async function* bodyOf(stream: ClientHttp2Stream): AsyncIterable<Buffer> {
  yield* stream;
  // Node ends a stream quietly when its connection goes.
  if (stream.rstCode) throw new Error(`the response was cut short, with code ${stream.rstCode}`);
}

/** A request that Node will not send over HTTP/2, as with `Connection` or two `Authorization` lines, goes as HTTP/1.1. */
export function openSecure(port: number, path: string, options: RequestOptions = {}): Promise<Incoming> {
  const { agent, body, signal } = options;
  const session = agent === undefined ? newSession(port) : keptSession(port, agent);
  let stream: ClientHttp2Stream;
  try {
    stream = session.request(fieldsOf(path, options), { endStream: body === undefined, signal });
  } catch (error) {
    if (agent === undefined) session.destroy();
    if (!/SINGLE_VALUE|CONNECTION_HEADERS/.test((error as NodeJS.ErrnoException).code ?? "")) throw error;
    return open(port, path, options, () => socketTo(port, "http/1.1", agent));
  }
  if (body !== undefined) stream.end(body);
  if (agent === undefined) stream.on("close", () => session.destroy());
  return new Promise((resolve, reject) => {
    stream.on("error", reject).on("close", () => reject(new Error(`no response, and code ${stream.rstCode}`)));
    stream.on("response", (fields, _flags, raw: string[] = []) => {
      const status = Number(fields[constants.HTTP2_HEADER_STATUS]);
      const headers = Object.fromEntries(Object.entries(fields).filter(([name]) => !name.startsWith(":")));
      resolve({ status, headers, rawHeaders: raw.slice(2), body: bodyOf(stream) });
    });
  });
}
