import { once } from "node:events";
import { connect, createServer, type Socket } from "node:net";
import { freePort } from "../harness/index.js";

/** A TCP relay to a port on loopback, which a test can cut. */
export class Cable {
  port = 0;
  private blocked: RegExp | boolean = false;
  private readonly sockets = new Set<Socket>();
  private readonly server = createServer({ noDelay: true }, (near) => this.join(near));

  constructor(private readonly target: () => number) {}

  get url(): string {
    return `http://127.0.0.1:${this.port}`;
  }

  async start(): Promise<this> {
    this.port = await freePort();
    await once(this.server.listen(this.port, "127.0.0.1"), "listening");
    return this;
  }

  /** With a pattern, only the requests that match it fail. */
  cut(requests?: RegExp): void {
    this.blocked = requests ?? true;
    if (!requests) for (const socket of this.sockets) socket.destroy();
  }

  mend(): void {
    this.blocked = false;
  }

  close(): void {
    this.cut();
    this.server.close();
  }

  private join(near: Socket): void {
    if (this.blocked === true) return void near.destroy();
    const far = connect({ port: this.target(), host: "127.0.0.1", noDelay: true });
    for (const [socket, other] of [
      [near, far],
      [far, near],
    ] as const) {
      this.sockets.add(socket);
      socket.on("error", () => other.destroy()).on("close", () => this.sockets.delete(socket) && other.end());
    }
    near.on("data", (data) => {
      if (this.blocked instanceof RegExp && this.blocked.test(data.toString("latin1"))) near.destroy();
      else far.write(data);
    });
    far.pipe(near);
  }
}
