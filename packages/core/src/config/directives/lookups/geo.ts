import { type Cidr, parseCidr } from '../../../address.ts';
import { type AddressMap, ipv4Number } from '../../../variables/address-map.ts';
import { Networks, Ranges } from '../../../variables/address-map-builders.ts';
import { parseNetwork } from '../../network.ts';
import { Invalid } from '../../problems.ts';
import type { Site } from '../../site.ts';
import { parseVariableName } from '../../values.ts';

export interface GeoPlan {
  kind: 'geo';
  /** The variable that holds the address. */
  source: string;
  volatile: boolean;
  /** Senders whose X-Forwarded-For is believed. */
  proxies: Cidr[];
  recursive: boolean;
  addresses: AddressMap;
}

const LENGTHS = new Map(Array.from({ length: 33 }, (_, bits) => [String(bits), bits]));

function parseRange(text: string): [first: number, last: number] {
  const [first, last, ...rest] = text.split('-').map(ipv4Number);
  if (first >= 0 && last >= first && rest.length === 0) return [first, last];
  throw new Invalid(`invalid range "${text}"`, 'write two IPv4 addresses, the lower first: 10.0.0.0-10.0.0.255');
}

/** The usual line of a large table, read in a fifth of the time that `parseNetwork` takes. Null for any other. */
function plainNetwork(text: string): Cidr | null {
  const slash = text.indexOf('/');
  const address = ipv4Number(slash < 0 ? text : text.slice(0, slash));
  const bits = slash < 0 ? 32 : LENGTHS.get(text.slice(slash + 1));
  if (address < 0 || bits === undefined) return null;
  return { bytes: [address >>> 24, (address >>> 16) & 255, (address >>> 8) & 255, address & 255], bits };
}

class GeoBlock {
  volatile = false;
  recursive = false;
  readonly proxies: Cidr[] = [];
  private readonly networks = new Networks();
  private ranges: Ranges | null = null;
  private byDefault = '';
  private hasNetworks = false;

  read(line: string[], site: Site): void {
    const [key, value] = line;
    if (key.startsWith('proxy') && site.section === 'stream') throw new Invalid(`"${key}" belongs in http only`);
    if (line.length === 1 && key === 'volatile') this.volatile = true;
    else if (line.length === 1 && key === 'proxy_recursive') this.recursive = true;
    else if (line.length === 1 && key === 'ranges') this.useRanges();
    else if (line.length !== 2) throw new Invalid('invalid number of the geo parameters', 'write NETWORK VALUE;');
    else if (key === 'proxy') this.proxies.push(parseNetwork(value, site));
    else if (key === 'default') this.setDefault(value);
    else if (key === 'delete') this.delete(value, site);
    else if (this.ranges) this.ranges.set(...parseRange(key), value);
    else this.setNetwork(key, value, site);
  }

  build(): AddressMap {
    return this.ranges ? this.ranges.build(this.byDefault) : this.networks.build('');
  }

  private useRanges(): void {
    if (this.hasNetworks) throw new Invalid('"ranges" must be the first line inside "geo"', 'move it up');
    this.ranges ??= new Ranges();
  }

  /** `default` is another name for the two networks that hold everything, so the later line counts. */
  private setDefault(value: string): void {
    this.byDefault = value;
    for (const everything of ['0.0.0.0/0', '::/0']) this.networks.set(parseCidr(everything), value);
  }

  private setNetwork(text: string, value: string, site: Site): void {
    const plain = plainNetwork(text);
    if (!plain && /^[\d.]+-[\d.]+$/.test(text))
      throw new Invalid(`invalid network "${text}"`, 'start the block with "ranges;"');
    this.hasNetworks = true;
    const old = this.networks.set(plain ?? parseNetwork(text, site), value);
    if (old !== undefined) site.warn(`duplicate network "${text}", value: "${value}", old value: "${old}"`);
  }

  private delete(text: string, site: Site): void {
    const deleted = this.ranges ? this.ranges.delete(...parseRange(text)) : this.networks.delete(parseCidr(text));
    if (!deleted)
      site.warn(`no ${this.ranges ? 'address range' : 'network'} "${text}" to delete`, 'write it as it was added');
  }
}

export function parseGeo([address = '$remote_addr']: string[], site: Site): GeoPlan {
  const source = parseVariableName(address);
  site.useVariable(source);
  const block = new GeoBlock();
  site.entries((line, lineSite) => block.read(line, lineSite));
  const { volatile, proxies, recursive } = block;
  return { kind: 'geo', source, volatile, proxies, recursive, addresses: block.build() };
}
