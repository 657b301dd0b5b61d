// The directives of server-side includes, as nginx and Apache write them: <!--# include virtual="/path" -->.

/** Text, or the reference that an include names. Any other directive, and one that names nothing, leaves no piece. */
export type Piece = string | { reference: string };

function referenceIn(directive: string): string | undefined {
  if (string.match(directive, "^%s*include%s")[0] === undefined) return undefined;
  for (const name of ["virtual", "file"]) {
    const [, opened] = string.find(directive, `%f[%w]${name}=["']`);
    if (opened === undefined) continue;
    const [closed] = string.find(directive, string.sub(directive, opened, opened), opened + 1, true);
    if (closed !== undefined) return string.sub(directive, opened + 1, closed - 1);
  }
  return undefined;
}

export function parsePage(page: string): Piece[] {
  const pieces: Piece[] = [];
  let from = 1;
  for (;;) {
    const [start] = string.find(page, "<!--#", from, true);
    if (start === undefined) break;
    const [, end] = string.find(page, "-->", start + 5, true);
    if (end === undefined) break;
    pieces.push(string.sub(page, from, start - 1));
    const reference = referenceIn(string.sub(page, start + 5, end - 3));
    if (reference !== undefined && reference !== "") pieces.push({ reference });
    from = end + 1;
  }
  pieces.push(string.sub(page, from));
  return pieces;
}
