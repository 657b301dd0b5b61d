// A FastCGI client. nginx's own module fixes the names of its parameters at start, and a route must be able to add one.
import type { Body } from "../upstream/call";
import { field, hasPrefix, parseLines } from "../http/fields";
import type { Failure } from "../protocol/reasons";
import { firstPeer, nextPeer, noteAnswered, type Dial, type Peer } from "../upstream/dial";
import { END_REQUEST, MAX_CONTENT, opening, readRecord, record, STDERR, STDIN, STDOUT } from "./fastcgi-records";

interface Response {
  socket: Cosocket;
  status: number;
  headers: HeaderMap;
  /** What came of the body along with the head. */
  rest: string;
}

const MAX_HEAD = 256 * 1024;

/** Gives the socket's error, if there is one. */
function sendBody(socket: Cosocket, { data, file, length }: Body): string | undefined {
  const handle = file === undefined ? undefined : io.open(file, "rb")[0];
  let failure: string | undefined;
  for (let at = 0; at < length && failure === undefined; at += MAX_CONTENT) {
    const piece = handle?.read(MAX_CONTENT) ?? string.sub(data ?? "", at + 1, at + MAX_CONTENT);
    [, failure] = socket.send(record(STDIN, piece));
  }
  handle?.close();
  return failure ?? socket.send(record(STDIN, ""))[1];
}

/** The next of the script's output; "" at its end; or nothing, and the error. */
function readOutput(socket: Cosocket): LuaMultiReturn<[string | undefined, string]> {
  for (;;) {
    const [type, content] = readRecord(socket);
    if (type === undefined) return $multi(undefined, content);
    if (type === END_REQUEST) return $multi("", "");
    if (type === STDOUT && content !== "") return $multi(content, "");
    if (type === STDERR && content !== "") ngx.log(ngx.ERR, "FastCGI reported: ", string.gsub(content, "%c", " ")[0]);
  }
}

function readHead(socket: Cosocket): Response | string {
  let text = "";
  let end: number | undefined;
  while (end === undefined) {
    const [piece, failure] = readOutput(socket);
    if (piece === undefined) return failure;
    if (piece === "" || text.length > MAX_HEAD) return "invalid";
    const searched = math.max(1, text.length - 2);
    text += piece;
    [, end] = string.find(text, "\n\r?\n", searched);
  }
  const headers = parseLines(string.sub(text, 1, end));
  const stated = field(headers, "status") ?? (headers.has("location") ? "302" : "200");
  const status = tonumber(string.match(stated, "^[2-5]%d%d")[0]);
  const hasLength = string.match(field(headers, "content-length") ?? "0", "^%d+$")[0] !== undefined;
  return status === undefined || !hasLength ? "invalid" : { socket, status, headers, rest: string.sub(text, end + 1) };
}

function ask(dial: Dial, { address, server }: Peer, params: Record<string, string>, body: Body) {
  const socket = ngx.socket.tcp();
  const { connect, send, read } = dial.timeouts;
  socket.settimeouts(math.ceil(connect * 1000), math.ceil(send * 1000), math.ceil(read * 1000));
  const [, refusal] = server.port === 0 ? socket.connect(address) : socket.connect(address, server.port);
  const result = refusal ?? socket.send(opening(params))[1] ?? sendBody(socket, body) ?? readHead(socket);
  if (typeof result === "string") {
    ngx.log(ngx.ERR, `FastCGI server ${server.url} failed: ${result}`);
    socket.close();
  }
  return { result, sent: refusal === undefined };
}

/** Passes a response on. One that is cut short breaks the connection off, so that nobody takes it for whole. */
function relay({ socket, status, headers, rest }: Response): void {
  ngx.status = status;
  for (const [name, value] of headers) {
    const steersNginx = hasPrefix(name, "x-accel-") && name !== "x-accel-expires";
    const frames = name === "status" || name === "connection" || name === "transfer-encoding";
    if (!steersNginx && !frames) ngx.header[name] = value;
  }
  ngx.send_headers();
  const hasBody = ngx.req.get_method() !== "HEAD" && status !== 204 && status !== 304;
  let left = hasBody ? (tonumber(field(headers, "content-length")) ?? math.huge) : 0;
  let piece: string | undefined = rest;
  do {
    const allowed = piece.length > left ? string.sub(piece, 1, left) : piece;
    left -= allowed.length;
    if (allowed !== "") ngx.print(allowed);
    if (left === 0 || ngx.flush(true) === undefined) break;
    [piece] = readOutput(socket);
  } while (piece !== undefined && piece !== "");
  if (piece === undefined || (left > 0 && left < math.huge)) {
    ngx.log(ngx.ERR, "a FastCGI response ended early");
    ngx.exit(ngx.ERROR);
  }
}

/** Runs a script and sends its response. Gives the failure if no server gave one. */
export function runScript(dial: Dial, params: Record<string, string>, body: Body): Failure | undefined {
  let peer = firstPeer(dial);
  while (peer !== undefined) {
    const { result, sent } = ask(dial, peer, params, body);
    if (typeof result !== "string") {
      noteAnswered(dial);
      relay(result);
      return undefined;
    }
    const failure =
      result === "timeout" ? "origin-timeout" : result === "invalid" ? "origin-invalid" : "origin-unreachable";
    peer = nextPeer(dial, failure, sent);
  }
  return dial.failure;
}
