// Keeps a client's indexes to one publication. A node notes which manifest it gave to whom, and keys the files beside
// that manifest by what it says of them. The notes are hints: without one, a file is as the origin has it now.
import { encode } from "cjson.safe";
import { targetFor, type Exchange } from "../front/exchange";
import { sent } from "../front/response";
import { field } from "../http/fields";
import { narrow } from "../policy/key";
import { pathOf, readBody, readCacheFile } from "../store/cache-file";
import { claimName } from "../store/fill";
import { flightOf } from "../store/flights";
import type { Subject } from "../store/marks";
import type { Place } from "../store/record";
import { hintsTexts } from "../system/dicts";
import { framed, sha256, toHex } from "../system/digest";
import { decodeOwn } from "../system/json";
import type { Given, Proof } from "./errand";
import { digestOfManifest, listedDigest, listingOf } from "./listing";

type Note = Given & Place;

const GIVEN_SECONDS = 1800;
const MAX_MANIFEST_BYTES = 4 * 1024 * 1024;
/** How many folders below its manifest a file may lie. */
const MAX_DEPTH = 8;
/** nginx puts a file in place just after its client has the last byte. */
const FILE_WAIT_SECONDS = 1;

const parentOf = (path: string) => string.match(path, "^(.*)/")[0];

function noteName({ route, request }: Exchange, folder: string): string {
  const { address, scheme, authority, headers } = request;
  const client = framed(address) + framed(field(headers, "authorization"));
  return `given:${sha256(client + framed(route.id) + framed(scheme) + framed(authority) + folder)}`;
}

/** Keeps the listing for as long as the note, since the next publication replaces the manifest's file. */
function listingAt(place: Place): string | undefined {
  const name = `manifest:${place.generation}`;
  let listing = hintsTexts.get(`listing:${hintsTexts.get(name) ?? ""}`);
  if (listing === undefined) {
    const file = readCacheFile(pathOf(place));
    const isFit = file?.record.generation === place.generation && file.record.fileSize <= MAX_MANIFEST_BYTES;
    const manifest = isFit ? readBody(file) : undefined;
    if (manifest === undefined) return undefined;
    listing = listingOf(manifest);
  }
  // By content, as an origin without validators makes a new generation of the same manifest each time.
  hintsTexts.set(`listing:${digestOfManifest(listing)}`, listing, GIVEN_SECONDS);
  hintsTexts.set(name, digestOfManifest(listing), GIVEN_SECONDS);
  return listing;
}

function placeOf({ source }: Exchange): Place | undefined {
  if (source?.from === "cache") return source.record.status === 200 ? source.record : undefined;
  return source?.from === "fetcher" && (ngx.status === 200 || ngx.status === 304) ? source.order.fill : undefined;
}

/** The name of the note that the answer to a request for a manifest makes. */
export function manifestNote(exchange: Exchange): string {
  return noteName(exchange, parentOf(exchange.request.routingPath) ?? "");
}

/** In the header filter, so that the note is there before the client can ask for anything else. */
export function noteManifest(exchange: Exchange, note: string): void {
  const place = placeOf(exchange);
  if (place === undefined || exchange.subject === undefined) {
    hintsTexts.delete(note);
    return;
  }
  const { generation, slot, disk } = place;
  const target = targetFor(exchange, exchange.request.target);
  const given: Note = { generation, slot, disk, key: toHex(exchange.subject.key), target, etag: sent("etag") };
  hintsTexts.set(note, encode(given), GIVEN_SECONDS);
}

/** In the log phase, when a fill's file is whole. */
export function keepListing(note: string): void {
  const given = decodeOwn<Note>(hintsTexts.get(note));
  if (given !== undefined) listingAt(given);
}

function awaitListing(given: Note): string | undefined {
  const deadline = ngx.now() + FILE_WAIT_SECONDS;
  for (;;) {
    const isFilling = flightOf(claimName(given))?.generation === given.generation;
    const listing = listingAt(given);
    if (listing !== undefined || !isFilling || ngx.now() > deadline) return listing;
    ngx.sleep(0.002);
  }
}

export const describeProof = ({ isListed, sha256: digest }: Proof) => `${isListed ? "file" : "manifest"} ${digest}`;

/** Narrows the key of a file to the publication that the client is in. */
export function joinPublication(exchange: Exchange, subject: Subject): Proof | undefined {
  const path = exchange.request.routingPath;
  let folder = parentOf(path);
  for (let depth = 0; folder !== undefined && depth <= MAX_DEPTH; depth++, folder = parentOf(folder)) {
    const given = decodeOwn<Note>(hintsTexts.get(noteName(exchange, folder)));
    if (given === undefined) continue;
    const listing = awaitListing(given);
    if (listing === undefined) return undefined;
    const listed = listedDigest(listing, string.sub(path, folder.length + 2));
    const proof = { manifest: given, isListed: listed !== undefined, sha256: listed ?? digestOfManifest(listing) };
    narrow(subject, "publication", describeProof(proof));
    return proof;
  }
  return undefined;
}
