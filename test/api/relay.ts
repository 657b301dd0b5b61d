import { once } from "node:events";
import { createServer, type IncomingMessage, type ServerResponse } from "node:http";
import { buffer } from "node:stream/consumers";
import { send } from "../harness/client.js";
import { freePort } from "../harness/index.js";

interface Call {
  method: string;
  url: string;
  body: Buffer;
}

type Answer = { status: number; text: string };

/** Stands between a control plane and a node's admin listener, so that a test can hold, answer or drop a call. */
export class Relay {
  url = "";
  calls: Call[] = [];
  isCut = false;
  /** A call that it does not answer goes on to the node. */
  intercept?: (call: Call) => Answer | Promise<void> | undefined;

  private readonly server = createServer((request, response) => {
    this.pass(request, response).catch(() => response.destroy());
  });

  constructor(private readonly nodePort: () => number) {}

  async start(): Promise<void> {
    const port = await freePort();
    await once(this.server.listen(port, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${port}`;
  }

  reset(): void {
    this.calls = [];
    this.isCut = false;
    this.intercept = undefined;
  }

  close(): void {
    this.server.close().closeAllConnections();
  }

  private async pass(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = "", url = "", headers } = request;
    const call = { method, url, body: await buffer(request) };
    if (this.isCut) throw new Error("the relay is cut");
    this.calls.push(call);
    const answer = (await this.intercept?.(call)) ?? (await send(this.nodePort(), url, { ...call, headers }));
    response.writeHead(answer.status).end(answer.text);
  }
}
