// A route's own pages in place of error responses. The cache keeps the origin's, so a change of page needs no purge.
import type { Route } from "../protocol/rules";
import { removeFields } from "../upstream/scrub";

const OF_THE_OLD_BODY = ["content-encoding", "content-disposition", "content-language", "etag", "last-modified"];

/** In the header filter. Whatever then writes the body must look at `ngx.ctx.errorPage`. */
export function announceErrorPage({ errorPages }: Route): void {
  if (errorPages === undefined) return;
  const page = errorPages[tostring(ngx.status)] ?? errorPages[`${math.floor(ngx.status / 100)}xx`];
  if (page === undefined) return;
  ngx.ctx.errorPage = page.body;
  removeFields(OF_THE_OLD_BODY);
  ngx.header["Content-Type"] = page.contentType;
  ngx.header["Content-Length"] = page.body.length;
}

export function frontBody(): void {
  const page = ngx.ctx.errorPage as string | undefined;
  if (page !== undefined) ngx.arg.set(1, ngx.arg.get(2) === true ? page : undefined);
}
