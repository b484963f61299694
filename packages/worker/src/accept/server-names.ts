import { serverName } from '@evenkeel/core/config/directives/server-name';
import type { Endpoint } from '@evenkeel/core/config/plan';
import type { Regex } from '@evenkeel/core/config/regex';
import type { Scope } from '@evenkeel/core/config/scope';
import { HostTable } from '@evenkeel/core/host-table';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';

/** `$server_name`. */
export function primaryNameOf(scope: Scope): string {
  return (scope.get(serverName.server_name)[0]?.[0].text ?? '').replace(/^\./, '');
}

/** The servers behind one address, by name. */
export class ServerNames<Server extends { scope: Scope }, H extends VariableHolder> {
  readonly defaultServer: Server;
  readonly servers: readonly Server[];
  private readonly table = new HostTable<Server>();
  private readonly patterns: { server: Server; test: RegExp; capture: (holder: H, host: string) => boolean }[] = [];

  constructor(endpoint: Endpoint, allServers: readonly Server[], variables: Variables<H>) {
    this.defaultServer = allServers[endpoint.defaultServer];
    this.servers = endpoint.servers.map((index) => allServers[index]);
    const addPattern = (server: Server, regex: Regex): void =>
      void this.patterns.push({
        server,
        test: new RegExp(regex.source, regex.flags),
        capture: variables.matcher(regex),
      });
    for (const server of this.servers) {
      const names = server.scope.get(serverName.server_name).flat();
      for (const { text, regex } of names.length > 0 ? names : [{ text: '', regex: null }]) {
        if (regex) addPattern(server, regex);
        else this.table.add(text, server);
      }
    }
  }

  /** The server of that name, or the default one. A holder gets the captures of a regex name. */
  find(host: string, holder: H | null): Server {
    return this.named(host, holder) ?? this.defaultServer;
  }

  /** As in nginx, the only server of an address is not looked up by name. */
  named(host: string, holder: H | null): Server | undefined {
    if (this.servers.length === 1 && this.patterns.length === 0) return undefined;
    const named = this.table.find(host);
    if (named !== undefined || host === '') return named;
    const matched = this.patterns.find(({ test, capture }) => (holder ? capture(holder, host) : test.test(host)));
    return matched?.server;
  }
}
