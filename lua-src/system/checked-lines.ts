// Lines for files that are appended to: a CRC-32, a space, and a text with no line break.

export function checkedLine(text: string): string {
  return `${ngx.crc32_long(text)} ${text}\n`;
}

/** Takes a line without its end. Undefined if it is damaged. */
export function readCheckedLine(line: string): string | undefined {
  const [checksum, text] = string.match(line, "^(%d+) (.*)$");
  return text !== undefined && tonumber(checksum) === ngx.crc32_long(text) ? text : undefined;
}
