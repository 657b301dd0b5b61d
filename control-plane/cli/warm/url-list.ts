/** `place` says where the text was written, for the complaint. */
export function parseUrl(text: string, place: string): URL {
  if (!/^https?:\/\/[^/]/i.test(text) || !URL.canParse(text)) {
    throw new Error(`${place}: ${JSON.stringify(text)} is not a full URL; write it as http://HOST/PATH`);
  }
  // The URL parser would drop a tab and escape a space, and so make one wrong URL out of a row of a table.
  if (/\s/.test(text)) throw new Error(`${place}: ${JSON.stringify(text)} holds white space; write one URL, with %20`);
  const url = new URL(text);
  url.hash = "";
  return url;
}

/** One URL a line, perhaps in quotes. Blank lines and `#` comments are skipped. */
export function parseUrlList(text: string, name: string): URL[] {
  return text.split("\n").flatMap((line, index) => {
    const written = line
      .replace(/(^|\s)#.*/, "")
      .trim()
      .replace(/^(["'])(.*)\1$/, "$2");
    return written === "" ? [] : parseUrl(written, `${name}:${index + 1}`);
  });
}
