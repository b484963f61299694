/** Where a `*_pass` with variables leads: an upstream, an address, or the addresses of a host. */

import { type Address, AddressError, formatAddress, isIp, parseAddress } from '@evenkeel/core/address';
import { Peer } from '@evenkeel/core/balance/peer';
import { toBytes, toText } from '@evenkeel/core/bytes';
import { type ResolverPlan, resolver } from '@evenkeel/core/config/directives/resolver';
import { implicitUpstreamKey } from '@evenkeel/core/config/directives/upstream';
import type { Scope } from '@evenkeel/core/config/scope';
import type { VariableHolder } from '@evenkeel/core/variables/variables';
import { COLUMNS, LINE_WORDS } from '@evenkeel/core/zone/layout';
import { DEFAULT_PARAMS } from '@evenkeel/core/zone/members';
import { type Owner, runFor } from '../io/turn.ts';
import type { Runtime } from '../thread/runtime.ts';
import { HostCache } from './host-cache.ts';
import type { PeerWaiter, Selection } from './selection.ts';
import type { Destination, Upstreams } from './upstream.ts';

/**
 * `authority` is `name[:port]`, `ip[:port]`, `[v6][:port]`, `unix:path` or an upstream's name; `defaultPort` is 0 if
 * there is none. `done` gets the destination or a message for the log, always inside a turn. If it was called at once
 * the result is null; otherwise it is a function that cancels the wait.
 */
export type DestinationFinder<H> = (
  owner: Owner,
  authority: string,
  defaultPort: number,
  done: (result: Destination<H> | string) => void,
) => (() => void) | null;

/** Peers outside any upstream have no slot. They all count into this thread-private one, which nothing reads. */
const SCRATCH_LINE = new Int32Array(LINE_WORDS);
const SCRATCH_TALLY = new Float64Array(COLUMNS);

/** One request's walk over a list of addresses. As in nginx, no failure is remembered and no connection kept. */
class AddressList implements Destination<unknown>, Selection {
  readonly name: string;
  readonly pool = null;
  private tried = 0;

  constructor(
    private readonly address: Address,
    private readonly hosts: readonly string[],
    private readonly first: number,
  ) {
    this.name = toBytes(formatAddress(address));
  }

  get hasMore(): boolean {
    return this.tried < this.hosts.length;
  }

  select(): Selection {
    return this;
  }

  acquire(waiter: PeerWaiter): void {
    const { address, hosts, name } = this;
    const host = hosts[(this.first + this.tried++) % hosts.length];
    const spec = { slot: 0, id: 0, name, address: { ...address, host }, params: DEFAULT_PARAMS };
    waiter.onPeer(new Peer(spec, SCRATCH_LINE, SCRATCH_TALLY));
  }

  answered(): void {}

  release(): void {}

  cancel(): void {}
}

function createHostCache(plan: ResolverPlan): HostCache {
  return new HostCache(plan);
}

function parseAuthority(authority: string, defaultPort: number): Address | string {
  if (authority === '') return 'no host in upstream ""';
  try {
    const address = parseAddress(toText(authority));
    if (address.unix || address.port !== 0) return address;
    return defaultPort === 0 ? `no port in upstream "${authority}"` : { ...address, port: defaultPort };
  } catch (error) {
    if (!(error instanceof AddressError)) throw error;
    return `invalid ${error.message.startsWith('invalid port') ? 'port' : 'host'} in upstream "${authority}"`;
  }
}

export function compileDestinationFinder<H extends VariableHolder>(
  scope: Scope,
  upstreams: Upstreams<H>,
  runtime: Runtime,
): DestinationFinder<H> {
  const plan = scope.get(resolver.resolver);
  const timeout = scope.get(resolver.resolver_timeout);
  const hosts = plan && runtime.share(createHostCache, plan, null);

  return (owner, authority, defaultPort, done) => {
    const atOnce = (result: Destination<H> | string): null => {
      done(result);
      return null;
    };
    const named = upstreams.named(authority);
    if (named) return atOnce(named);
    const address = parseAuthority(authority, defaultPort);
    if (typeof address === 'string') return atOnce(address);
    const { host } = address;
    // As in nginx, an address that some other `*_pass` names in full is the upstream which that one made.
    const implicit = upstreams.find(implicitUpstreamKey(upstreams.section, address));
    if (implicit) return atOnce(implicit);
    if (address.unix || isIp(host)) return atOnce(new AddressList(address, [host], 0));
    if (!hosts) return atOnce(`no resolver defined to resolve ${host}`);
    return hosts.find(host.toLowerCase(), timeout, (result) => {
      const found =
        typeof result === 'string'
          ? `${host} could not be resolved (${result})`
          : new AddressList(address, result.ips, result.turn++);
      runFor(owner, () => done(found));
    });
  };
}
