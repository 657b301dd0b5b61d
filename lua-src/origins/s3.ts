// Requests for a bucket's objects, signed with AWS Signature Version 4.
import { fits } from "../http/fields";
import { decode, escape, splitTarget } from "../http/url";
import type { Bucket } from "../protocol/upstreams";
import { hmacSha256, sha256, toHex } from "../system/digest";

const EMPTY_BODY = toHex(sha256(""));

/**
 * The object's path, escaped as the signature needs it; undefined for a folder, which a bucket would list. The query
 * is left out: it selects other operations, such as `?acl`, which the route's credentials would be allowed.
 */
export function objectPath(bucket: Bucket, target: string): string | undefined {
  const key = decode(splitTarget(target)[0]);
  const index = fits(key, "/$") ? bucket.index : "";
  return index === undefined ? undefined : escape(bucket.prefix + key + index, "[^%w._~/-]");
}

export interface Signable {
  method: string;
  host: string;
  /** From `objectPath`. */
  path: string;
  range?: string;
  time: number;
}

/** The headers that authenticate a request with no body. */
export function signature(signing: NonNullable<Bucket["signing"]>, request: Signable): Record<string, string> {
  const stamp = os.date("!%Y%m%dT%H%M%SZ", request.time);
  const day = string.sub(stamp, 1, 8);
  const added: Record<string, string> = { "x-amz-content-sha256": EMPTY_BODY, "x-amz-date": stamp };
  if (signing.sessionToken !== undefined) added["x-amz-security-token"] = signing.sessionToken;

  const signed: Record<string, string | undefined> = { host: request.host, range: request.range, ...added };
  const names = ["host", "range", "x-amz-content-sha256", "x-amz-date", "x-amz-security-token"].filter(
    (name) => signed[name] !== undefined,
  );
  const lines = names.map((name) => `${name}:${string.gsub(signed[name] ?? "", "%s+", " ")[0]}\n`).join("");
  const canonical = [request.method, request.path, "", lines, names.join(";"), EMPTY_BODY].join("\n");
  const scope = [day, signing.region, "s3", "aws4_request"];

  let key = `AWS4${signing.secretAccessKey}`;
  for (const part of scope) key = hmacSha256(key, part);
  const proof = hmacSha256(key, ["AWS4-HMAC-SHA256", stamp, scope.join("/"), toHex(sha256(canonical))].join("\n"));
  const credential = `${signing.accessKeyId}/${scope.join("/")}`;
  added.authorization = `AWS4-HMAC-SHA256 Credential=${credential}, SignedHeaders=${names.join(";")}, Signature=${toHex(proof)}`;
  return added;
}
