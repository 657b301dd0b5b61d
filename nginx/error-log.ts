const routine = [
  // nginx's cache manager, about a file that the sweeper deleted before it.
  /\[crit\] \d+#\d+: unlink\(\) ".*" failed \(2: No such file or directory\)$/,
  /\[warn\] \d+#\d+: \*\d+ (an upstream response|a client request body) is buffered to a temporary file/,
  // The balancer declined a further try. The failure of the last one has its own line.
  /\[error\] \d+#\d+: \*\d+ no live upstreams while connecting to upstream/,
  // A server that stays down would fill the log, which says when its health changes. Rarer causes are worth a line.
  /(refused|timed out|timeout|reset by peer|closed connection).*, client: unix:, server: , request: "GET \/health-check HTTP/,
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
