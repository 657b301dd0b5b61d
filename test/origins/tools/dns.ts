// A name server on loopback (RFC 1035), for A and AAAA records.
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { isIPv4 } from "node:net";
import { afterAll } from "vitest";

export interface NameServer {
  address: string;
  /** An address is IPv4 or `::1`. A name that is not here does not exist. */
  records: Map<string, { addresses: string[]; ttl?: number } | "silent">;
  questions: string[];
}

function recordOf(address: string, ttl: number): Buffer {
  const data = Buffer.from(isIPv4(address) ? address.split(".").map(Number) : [...Array(15).fill(0), 1]);
  // The name is a pointer to the question's.
  const head = Buffer.from([0xc0, 12, 0, isIPv4(address) ? 1 : 28, 0, 1, 0, 0, 0, 0, 0, data.length]);
  head.writeUInt32BE(ttl, 6);
  return Buffer.concat([head, data]);
}

function replyTo(query: Buffer, { records, questions }: NameServer): Buffer | undefined {
  const labels: string[] = [];
  let at = 12;
  for (; query[at] !== 0; at += query[at]! + 1) labels.push(query.toString("latin1", at + 1, at + 1 + query[at]!));
  const name = labels.join(".");
  questions.push(name);
  const known = records.get(name);
  if (known === "silent") return undefined;
  const wantsIPv4 = query.readUInt16BE(at + 1) === 1;
  const addresses = known?.addresses.filter((address) => isIPv4(address) === wantsIPv4) ?? [];
  const head = Buffer.from([query[0]!, query[1]!, 0x81, known ? 0x80 : 0x83, 0, 1, 0, addresses.length, 0, 0, 0, 0]);
  const answers = addresses.map((address) => recordOf(address, known?.ttl ?? 1));
  return Buffer.concat([head, query.subarray(12, at + 5), ...answers]);
}

/** For all the tests of a file. */
export async function useNameServer(): Promise<NameServer> {
  const socket = createSocket("udp4");
  await once(socket.bind(0, "127.0.0.1"), "listening");
  afterAll(() => void socket.close());
  const server: NameServer = { address: `127.0.0.1:${socket.address().port}`, records: new Map(), questions: [] };
  socket.on("message", (query, { address, port }) => {
    const reply = replyTo(query, server);
    if (reply) socket.send(reply, port, address);
  });
  return server;
}
