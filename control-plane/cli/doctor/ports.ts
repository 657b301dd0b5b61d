import { type Address, formatAddress, listenFault } from "../../../nginx/address.js";
import { failure, type Finding, ok } from "./finding.js";

export interface Port {
  flag: string;
  address: Address;
}

const isWildcard = ({ host }: Address) => host === "0.0.0.0" || host === "::";
const collide = (a: Address, b: Address) => a.port === b.port && (a.host === b.host || isWildcard(a) || isWildcard(b));

function fixFor(code: string, { flag, address }: Port): string {
  const other = `choose another address with ${flag}`;
  if (code === "EADDRINUSE") return `stop what \`ss -ltnp sport = :${address.port}\` shows, or ${other}`;
  if (code === "EACCES") return `grant CAP_NET_BIND_SERVICE, as the systemd unit does, or ${other}`;
  return other;
}

/** `isRunning`: a Larder has the data folder, and so most likely its ports. */
export async function checkPorts(ports: Port[], isRunning: boolean): Promise<Finding[]> {
  const findings: Finding[] = [];
  for (const [place, port] of ports.entries()) {
    const name = `${port.flag} ${formatAddress(port.address)}`;
    const rival = ports.slice(0, place).find(({ address }) => collide(address, port.address));
    const fault = await listenFault(port.address);
    if (rival !== undefined) findings.push(failure(`${name} is also ${rival.flag}`, "give each a port of its own"));
    else if (fault === undefined) findings.push(ok(`${name} is free`));
    else if (isRunning && fault.code === "EADDRINUSE") findings.push(ok(`${name} is in use, and Larder is running`));
    else findings.push(failure(`${name}: ${fault.reason}`, fixFor(fault.code, port)));
  }
  return findings;
}
