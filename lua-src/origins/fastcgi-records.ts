// The FastCGI wire format, for one request on a connection of its own.

const BEGIN_REQUEST = 1;
export const END_REQUEST = 3;
const PARAMS = 4;
export const STDIN = 5;
export const STDOUT = 6;
export const STDERR = 7;
const RESPONDER = 1;
export const MAX_CONTENT = 65535;

export function record(type: number, content: string): string {
  return string.char(1, type, 0, 1, content.length >>> 8, content.length & 255, 0, 0) + content;
}

function lengthOf(length: number): string {
  if (length < 128) return string.char(length);
  return string.char(128 + (length >>> 24), (length >>> 16) & 255, (length >>> 8) & 255, length & 255);
}

/** All that goes before the body. */
export function opening(params: Record<string, string>): string[] {
  const records = [record(BEGIN_REQUEST, string.char(0, RESPONDER, 0, 0, 0, 0, 0, 0))];
  for (const [name, value] of pairs(params)) {
    const pair = lengthOf(name.length) + lengthOf(value.length) + name + value;
    // PHP-FPM cannot read a pair that spans records.
    if (pair.length <= MAX_CONTENT) records.push(record(PARAMS, pair));
  }
  records.push(record(PARAMS, ""));
  return records;
}

/** The next record's type and content; or no type, and the socket's error. */
export function readRecord(socket: Cosocket): LuaMultiReturn<[number | undefined, string]> {
  const [head, failure] = socket.receive(8);
  if (head === undefined) return $multi(undefined, failure);
  if (string.byte(head, 1) !== 1) return $multi(undefined, "invalid");
  const length = string.byte(head, 5) * 256 + string.byte(head, 6);
  const [padded, cause] = socket.receive(length + string.byte(head, 7));
  if (padded === undefined) return $multi(undefined, cause);
  return $multi(string.byte(head, 2), string.sub(padded, 1, length));
}
