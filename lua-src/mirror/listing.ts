// What a manifest says of the files beside it.
import { contains } from "../http/fields";
import { sha256, toHex } from "../system/digest";

const DIGEST_LENGTH = 64;

function isDigest(text: string | undefined): text is string {
  return (text ?? "").length === DIGEST_LENGTH;
}

/** RPM's repomd.xml. Its paths start one folder above it. */
function addRepomd(entries: string[], text: string): void {
  let digest: string | undefined;
  let name: string | undefined;
  for (const [tag = "", content = ""] of string.gmatch(text, "<([^<>]*)>([^<]*)")) {
    if (string.find(tag, "^checksum%s")[0] !== undefined) [digest] = string.match(content, "^%s*(%x+)");
    name = string.match(tag, "^location%s.-href=[\"']repodata/([^\"'%s]+)")[0] ?? name;
    if (tag !== "/data") continue;
    if (name !== undefined && isDigest(digest)) entries.push(`${name} ${string.lower(digest)}`);
    [name, digest] = [undefined, undefined];
  }
}

/** Debian's Release, where a size stands between the digest and the path, and the output of sha256sum. */
function addLines(entries: string[], text: string): void {
  for (const [line = ""] of string.gmatch(text, "[^\r\n]+")) {
    const [digest, rest = ""] = string.match(line, "^ ?(%x+) +(.*)$");
    if (!isDigest(digest)) continue;
    const name = string.match(rest, "^%d+ +(.+)$")[0] ?? string.match(rest, "^%*?(.*)$")[0] ?? "";
    entries.push(`${name} ${string.lower(digest)}`);
  }
}

/** The manifest's own SHA-256, and then a line with the path and the SHA-256 of each file that it lists. */
export function listingOf(manifest: string): string {
  const entries = [toHex(sha256(manifest))];
  if (contains(manifest, "<repomd")) addRepomd(entries, manifest);
  else addLines(entries, manifest);
  return `${table.concat(entries, "\n")}\n`;
}

export function digestOfManifest(listing: string): string {
  return string.sub(listing, 1, DIGEST_LENGTH);
}

export function listedDigest(listing: string, name: string): string | undefined {
  const [, end] = string.find(listing, `\n${name} `, 1, true);
  const digest = end === undefined ? undefined : string.match(listing, "^(%x+)\n", end + 1)[0];
  return isDigest(digest) ? digest : undefined;
}
