import { readIp } from './address.ts';

export interface Hop {
  address: string;
  /** 0 if the list names none. */
  port: number;
}

/** nginx cannot tell this address from a failure to read one. */
const BROADCAST = '255.255.255.255';

/** Reads an address, `IPv4:port` or `[address]:port`. */
function parseHop(text: string): Hop | null {
  const match = /^(?:([\d.]+)|\[([\da-f:.]+)\])(?::(\d+))?$|^([\da-f:.]+)$/i.exec(text);
  if (match === null) return null;
  const address = readIp(match[1] ?? match[2] ?? match[4]);
  const port = Number(match[3] ?? 0);
  const isPortValid = match[3] === undefined || (port >= 1 && port <= 0xffff);
  return address !== null && address !== BROADCAST && isPortValid ? { address, port } : null;
}

/** As in nginx, an empty line or one that begins with a separator has an entry that is no address, which ends a walk. */
function entriesOf(line: string): string[] {
  const entries = line.split(/(?<!^)[ ,]+/);
  return entries.length > 1 && entries.at(-1) === '' ? entries.slice(0, -1) : entries;
}

/**
 * The client that an X-Forwarded-For list names: walks back from `sender` for as long as each hop is vouched for by a
 * trusted one. Null if the sender is not trusted or names nobody. "\n" divides the list's lines.
 */
export function forwardedClient(
  sender: string,
  list: string,
  trusts: (address: string) => boolean,
  recursive: boolean,
): Hop | null {
  let client: Hop | null = null;
  let nearest = sender;
  for (const text of list.split('\n').flatMap(entriesOf).reverse()) {
    const hop = trusts(nearest) ? parseHop(text) : null;
    client = hop ?? client;
    if (hop === null || !recursive) break;
    nearest = hop.address;
  }
  return client;
}
