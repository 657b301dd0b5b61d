// A response whose bytes pass through Lua, since nginx cannot join slices or includes by Larder's rules.
import { field, hasPrefix } from "../http/fields";
import { isPrivateField } from "../http/hop-by-hop";
import type { Span } from "../http/range";
import { headersOf, type CacheFile } from "../store/cache-file";
import { pourFile, type Sink } from "../system/files";
import { pourBody, type OpenReply } from "../upstream/call";

export interface Content {
  status: number;
  headers: HeaderMap;
  length: number | undefined;
  /** Whether the client's range is still to be cut from it. */
  isUncut: boolean;
  /** Gives the bytes of `span` to `sink`; once only. False if they could not all be had, or `sink` wanted no more. */
  pour: (this: void, span: Span, sink: Sink) => boolean;
}

const OF_THE_MESSAGE = ["connection", "keep-alive", "transfer-encoding", "content-length"];

export function copyToResponse(headers: HeaderMap): void {
  // Or nginx would name itself, which it does not when it serves the same file.
  ngx.header.Server = undefined;
  for (const [name, value] of headers) {
    if (!isPrivateField(name) && !hasPrefix(name, "x-accel-") && !OF_THE_MESSAGE.includes(name))
      ngx.header[name] = value;
  }
}

export function fileContent(file: CacheFile): Content {
  const { path, record } = file;
  const headers = headersOf(file);
  const length = record.fileSize - record.headSize;
  return {
    status: record.status,
    headers,
    length,
    isUncut: true,
    pour: ({ from, to }, sink) => pourFile(path, record.headSize + from, math.min(to, length) - from, sink),
  };
}

/** One that `isStored` is read to its end whatever the client wants of it, so that its file is whole afterwards. */
export function replyContent(reply: OpenReply, isStored: boolean): Content {
  const length = tonumber(field(reply.headers, "content-length"));
  return {
    status: reply.status,
    headers: reply.headers,
    length,
    isUncut: true,
    pour({ from, to }, sink) {
      let offset = 0;
      let isWanted = from < to;
      let isRefused = false;
      if (!isWanted && !isStored) {
        reply.socket.close();
        return true;
      }
      const isWhole = pourBody(reply, (bytes) => {
        const start = offset;
        offset += bytes.length;
        if (isWanted && offset > from) {
          isRefused = !sink(string.sub(bytes, math.max(from - start, 0) + 1, math.min(to - start, bytes.length)));
          isWanted = !isRefused && offset < to;
        }
        return isWanted || isStored;
      });
      return !isRefused && (isWhole || offset >= to);
    },
  };
}

export function textContent(status: number, headers: HeaderMap, text: string): Content {
  const pour = ({ from, to }: Span, sink: Sink) =>
    from >= to || sink(string.sub(text, from + 1, math.min(to, text.length)));
  return { status, headers, length: text.length, isUncut: true, pour };
}
