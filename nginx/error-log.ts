const routine = [
  // nginx's cache manager, about a file that the sweeper deleted before it.
  /\[crit\] \d+#\d+: unlink\(\) ".*" failed \(2: No such file or directory\)$/,
  /\[warn\] \d+#\d+: \*\d+ (an upstream response|a client request body) is buffered to a temporary file/,
];

/**
 * A line of nginx's error log as Larder passes it on, or undefined for one that means nothing. nginx quotes the request
 * line, the upstream URL and the referrer, whose queries can hold signatures and tokens.
 */
export function cleanLogLine(line: string): string | undefined {
  if (routine.some((pattern) => pattern.test(line))) return undefined;
  // nginx does not escape quotes inside a field, so a field ends only where the next begins, or with the line.
  return line.replace(
    /((?:request|subrequest|upstream|referrer): "(?:(?!", \w+: ")[^?])*)\?.*?((?: HTTP\/[\d.]+)?"(?=, (?:subrequest|upstream|host|referrer): "|$)|$)/g,
    "$1$2",
  );
}
