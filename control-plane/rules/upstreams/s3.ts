import { isIP } from "node:net";
import { z } from "zod";
import type { Bucket } from "../../../lua-src/protocol/upstreams.js";
import { given, Malformed, readableBy, text, whenValid } from "../../input/fields.js";
import { limits } from "../../limits.js";
import { secret } from "../secrets.js";
import { parseOriginUrl, spell } from "./endpoint.js";
import { fileName } from "./files.js";

const printable = (maxLength: number) => text(maxLength).regex(/^[!-~]*$/, "must be ASCII with no spaces");

const s3Fields = z.strictObject({
  bucket: z.string().regex(/^[a-z\d][\w.-]{0,254}$/i, "must be a bucket's name"),
  region: z
    .string()
    .regex(/^[\w-]{1,63}$/, "must be a region, such as eu-west-1")
    .optional(),
  endpoint: text(limits.textLength).superRefine(readableBy(parseOriginUrl)).optional(),
  pathStyle: z.boolean().optional(),
  prefix: text(limits.textLength).superRefine(readableBy(compilePrefix)).optional(),
  index: fileName.optional(),
  accessKeyId: printable(limits.nameLength)
    .regex(/^[^/,]*$/, "must hold no / or comma")
    .optional(),
  secretAccessKey: secret(text(limits.textLength)),
  sessionToken: secret(printable(8192)),
});

type WrittenS3 = z.infer<typeof s3Fields>;

export const s3Schema = s3Fields.superRefine(
  whenValid((s3, refuse) => {
    if (s3.accessKeyId === undefined) {
      for (const field of given(s3, ["secretAccessKey", "sessionToken"])) refuse([field], "needs accessKeyId");
    }
    const endpoint = endpointOf(s3);
    if (endpoint === undefined) {
      refuse(["region"], "must be a region of AWS, such as eu-west-1, unless there is an endpoint");
    } else if (s3.pathStyle === false && (endpoint.scheme === "unix" || isIP(endpoint.host) !== 0 || !fitsName(s3))) {
      refuse(["pathStyle"], "must be true: the bucket and the endpoint do not make a host name");
    }
  }),
);

const fitsName = ({ bucket }: WrittenS3) => /^(?=.{1,63}$)[a-z\d-]+(\.[a-z\d-]+)*$/.test(bucket);

function endpointOf({ endpoint, region = "us-east-1" }: WrittenS3) {
  if (endpoint !== undefined) return parseOriginUrl(endpoint);
  const domain = region.startsWith("cn-") ? "amazonaws.com.cn" : "amazonaws.com";
  return /^[a-z]+(-[a-z]+)+-\d+$/.test(region) ? parseOriginUrl(`https://s3.${region}.${domain}`) : undefined;
}

/** AWS's certificate covers one label, so a bucket with a dot in its name has to go in the path. */
function isPathStyle(s3: WrittenS3): boolean {
  return s3.pathStyle ?? (s3.endpoint !== undefined || s3.bucket.includes(".") || !fitsName(s3));
}

export function bucketUrl(s3: WrittenS3): string {
  const endpoint = endpointOf(s3);
  if (endpoint === undefined) throw new Error("a bucket with no endpoint has passed its schema");
  return isPathStyle(s3) ? spell(endpoint) : `${endpoint.scheme}://${s3.bucket}.${endpoint.authority}`;
}

function compilePrefix(prefix: string): string {
  if (/(^|\/)\.\.?(\/|$)/.test(prefix)) throw new Malformed("must have no . or .. segment");
  return prefix.replace(/^\/*/, "/").replace(/\/+$/, "");
}

export function compileBucket(s3: WrittenS3): Bucket {
  const { index, region = "us-east-1", accessKeyId, secretAccessKey, sessionToken } = s3;
  const isSigned = accessKeyId !== undefined && secretAccessKey !== undefined;
  return {
    prefix: (isPathStyle(s3) ? `/${s3.bucket}` : "") + compilePrefix(s3.prefix ?? ""),
    ...(index !== undefined && { index }),
    ...(isSigned && {
      signing: { region, accessKeyId, secretAccessKey, ...(sessionToken !== undefined && { sessionToken }) },
    }),
  };
}
