import { serverName } from '@evenkeel/core/config/directives/server-name';
import type { Endpoint } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import { HostTable } from '@evenkeel/core/host-table';
import { compilePattern, type Pattern } from '@evenkeel/core/variables/regexps';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import type { OnDemand } from '../thread/on-demand.ts';

/** `$server_name`. */
export function primaryNameOf(scope: Scope): string {
  return (scope.get(serverName.server_name)[0]?.[0].text ?? '').replace(/^\./, '');
}

/** Equal for addresses that have the same servers, and so can share their `ServerNames`. */
export function serversKeyOf({ defaultServer, servers }: Endpoint): string {
  return `${defaultServer} ${servers}`;
}

/** The servers behind one address, by name. A server is known by its position in its section. */
export class ServerNames<Server extends { scope: Scope }, H extends VariableHolder> {
  readonly defaultServer: Server;
  private readonly isAlone: boolean;
  private readonly defaultIndex: number;
  private readonly table = new HostTable<number>();
  private readonly patterns: { index: number; test: Pattern; capture: (holder: H, host: string) => boolean }[] = [];

  constructor(
    endpoint: Endpoint,
    private readonly servers: OnDemand<number, Server>,
    private readonly variables: Variables<H>,
  ) {
    this.defaultIndex = endpoint.defaultServer;
    this.defaultServer = servers.get(endpoint.defaultServer);
    this.isAlone = endpoint.servers.length === 1;
  }

  /** To be called for each server of the address, in order. */
  add(index: number, scope: Scope): void {
    const names = scope.get(serverName.server_name).flat();
    for (const { text, regex } of names.length > 0 ? names : [{ text: '', regex: null }]) {
      if (regex) this.patterns.push({ index, test: compilePattern(regex), capture: this.variables.matcher(regex) });
      else this.table.add(text, index);
    }
  }

  /** The server of that name, or the default one. A holder gets the captures of a regex name. */
  find(host: string, holder: H | null): Server {
    return this.named(host, holder) ?? this.defaultServer;
  }

  /** As in nginx, the only server of an address is not looked up by name. */
  named(host: string, holder: H | null): Server | undefined {
    if (this.isAlone && this.patterns.length === 0) return undefined;
    let index = this.table.find(host);
    if (index === undefined && host !== '') {
      index = this.patterns.find(({ test, capture }) => (holder ? capture(holder, host) : test.test(host)))?.index;
    }
    if (index === undefined) return undefined;
    return index === this.defaultIndex ? this.defaultServer : this.servers.get(index);
  }
}
