/** An upstream as the API shows it, and which of its servers a word on the command line means. */
import { AddressError, formatAddress, parseAddress } from '@evenkeel/core/address';
import type { Section } from '@evenkeel/core/config/directive';
import type { ApiClient } from './api-client.ts';
import { Exit, Failure } from './failure.ts';

export interface ServerEntry {
  id: number;
  server: string;
  service?: string;
  /** The id of the name that it is an address of. */
  parent?: string;
}

export interface ApiPeer {
  id: number;
  server: string;
  name: string;
  state: string;
  backup: boolean;
  weight: number;
  active: number;
  max_conns?: number;
  requests?: number;
  connections?: number;
  fails: number;
  reason?: string;
}

export interface UpstreamStatus {
  peers: ApiPeer[];
  zombies: number;
}

export const SECTIONS: readonly Section[] = ['http', 'stream'];

export function upstreamPath(section: Section, name: string): string {
  return `/${section}/upstreams/${encodeURIComponent(name)}`;
}

export class ApiUpstream {
  readonly path: string;

  private constructor(
    readonly api: ApiClient,
    readonly section: Section,
    readonly name: string,
    /** As they were when it was found. */
    readonly servers: readonly ServerEntry[],
  ) {
    this.path = upstreamPath(section, name);
  }

  static async find(api: ApiClient, name: string, sections: readonly Section[]): Promise<ApiUpstream> {
    const found: ApiUpstream[] = [];
    for (const section of name === '' ? [] : sections) {
      const servers = await api.find<ServerEntry[]>(`${upstreamPath(section, name)}/servers`);
      if (servers) found.push(new ApiUpstream(api, section, name, servers));
    }
    if (found.length === 0) throw new Failure(Exit.NotFound, `there is no upstream "${name}"`);
    if (found.length > 1) throw new Failure(Exit.Usage, `"${name}" is in http and in stream: add --http or --stream`);
    return found[0];
  }

  status(): Promise<UpstreamStatus> {
    return this.api.call('GET', this.path);
  }

  listServers(): Promise<ServerEntry[]> {
    return this.api.call('GET', `${this.path}/servers`);
  }

  /** Every server at an address, or with a name that is followed at run time. */
  at(word: string): ServerEntry[] {
    const spellings = this.spellingsOf(word);
    return this.servers.filter(({ server }) => spellings.includes(server));
  }

  /** By id, by address, or by the host name on a `server` line. There is at least one. */
  async select(word: string): Promise<ServerEntry[]> {
    const byId = /^\d+$/.test(word);
    let selected = byId ? this.servers.filter(({ id }) => id === Number(word)) : this.at(word);
    if (selected.length === 0 && !byId) {
      const peers = (await this.status()).peers.filter(({ name }) => name === word);
      selected = this.servers.filter(({ id }) => peers.some((peer) => peer.id === id));
    }
    if (selected.length === 0) throw new Failure(Exit.NotFound, `upstream "${this.name}" has no server "${word}"`);
    return selected;
  }

  label({ id, server }: ServerEntry): string {
    return `${this.name}: ${server} (id ${id})`;
  }

  private spellingsOf(word: string): string[] {
    try {
      const address = parseAddress(word);
      const port = address.port || (this.section === 'http' ? 80 : 0);
      return [formatAddress(address), formatAddress({ ...address, port })];
    } catch (error) {
      if (error instanceof AddressError) return [];
      throw error;
    }
  }
}
