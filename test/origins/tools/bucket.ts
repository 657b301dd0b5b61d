// An S3 endpoint whose signatures are checked by aws4, a library that shares no code with Larder.
import { createRequire } from "node:module";
import { type OriginRequest, serve } from "../../harness/index.js";

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

const aws4 = createRequire(import.meta.url)("aws4") as {
  RequestSigner: new (request: object, credentials: Credentials) => { datetime: unknown; authHeader(): string };
};

function isSigned({ method, url, headers }: OriginRequest, credentials: Credentials): boolean {
  const names = /SignedHeaders=([^,]*)/.exec(headers.authorization ?? "")?.[1]?.split(";") ?? [];
  const mustBeSigned = Object.keys(headers).filter((name) => name === "host" || name.startsWith("x-amz-"));
  if (!mustBeSigned.every((name) => names.includes(name))) return false;
  const signed = Object.fromEntries(names.map((name) => [name, headers[name]]));
  const request = { service: "s3", region: "eu-west-1", method, path: url, headers: signed };
  const options = { doNotModifyHeaders: true, extraHeadersToInclude: { range: true } };
  const signer = new aws4.RequestSigner({ ...request, ...options }, credentials);
  signer.datetime = headers["x-amz-date"];
  return headers["x-amz-security-token"] === credentials.sessionToken && signer.authHeader() === headers.authorization;
}

/** Objects by their path, bucket included. Without credentials it is public, and refuses any that it is sent. */
export function bucket(objects: Record<string, string>, credentials?: Credentials) {
  return serve((request) => {
    const { url, headers } = request;
    if (credentials ? !isSigned(request, credentials) : headers.authorization !== undefined) return { status: 403 };
    // As S3 does, it reads a + as a space.
    const body = objects[decodeURIComponent(url.replaceAll("+", " "))];
    if (body === undefined) return { status: 404 };
    const own = { ETag: '"1"', "x-amz-request-id": "1" };
    const [, from, to] = /^bytes=(\d+)-(\d+)$/.exec(headers.range ?? "") ?? [];
    if (from === undefined) return { headers: own, body };
    const range = { "Content-Range": `bytes ${from}-${to}/${body.length}` };
    return { status: 206, headers: { ...own, ...range }, body: body.slice(Number(from), Number(to) + 1) };
  });
}
