// A test's origin closes when the test ends, perhaps under a background refresh. What nginx then logs is no fault.

const BROKEN_OFF = /connect\(\) failed|prematurely closed|reset by peer|Broken pipe/;

/** How nginx's log names the origins and sites whose test has ended. */
export const ended = new Set<string>();

export const isLeftover = (line: string) => BROKEN_OFF.test(line) && [...ended].some((name) => line.includes(name));
