/** An upstream's state file: `server` lines, as NGINX Plus writes them. */
import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { type Address, formatAddress } from '../../address.ts';
import { decodeUserFile, toBytes } from '../../bytes.ts';
import { digestOf, type Journaled, outdoneWarning, readJournaled } from '../../journal.ts';
import { DEFAULT_PARAMS, type ServerParams } from '../../zone/members.ts';
import type { ServerLine } from '../plan.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';

export interface StatePlan {
  path: string;
  /** Of the content that gave the upstream's servers, with its journal's changes. Null if there was no file. */
  digest: string | null;
}

/** What a `server` line says. Only a name that is followed has `service`, be it null. */
export interface StoredServer {
  address: Address;
  service?: string | null;
  params: ServerParams;
}

const ESCAPES: Record<string, string> = { '\t': '\\t', '\r': '\\r', '\n': '\\n', '"': '\\"', '\\': '\\\\' };

const pathsInUse = (): Set<string> => new Set();

/** In a journal: from the line at `start` on, `count` lines give way to `lines`, which are byte strings. */
export type LineChange = [start: number, count: number, lines: string[]];

export function withChangedLines({ content, changes }: Journaled): Buffer | null {
  if (content === null || changes.length === 0) return content;
  let lines = content.toString('latin1').split('\n');
  for (const [start, count, added] of changes as LineChange[]) {
    if (added.length <= 1) lines.splice(start, count, ...added);
    else lines = lines.slice(0, start).concat(added, lines.slice(start + count));
  }
  return Buffer.from(lines.join('\n'), 'latin1');
}

/** Whatever its bytes, the word is read back as one word, and stays on its line. */
function quote(word: string): string {
  if (/^[\w.:=/[\]~*%@+,-]+$/.test(word)) return word;
  return `"${word.replace(/[\t\r\n"\\]/g, (special) => ESCAPES[special])}"`;
}

/** Clients compare times as text, in seconds. A fraction keeps its milliseconds, so that it can be read back. */
export function formatTime(ms: number): string {
  return ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`;
}

/** The `server` directive for a server, without the parameters that have their default. A byte string. */
export function formatServer({ address, service, params }: StoredServer): string {
  const differs = (key: keyof ServerParams): boolean => params[key] !== DEFAULT_PARAMS[key];
  const words = [
    toBytes(formatAddress(address)),
    service && `service=${service}`,
    service !== undefined && 'resolve',
    differs('weight') && `weight=${params.weight}`,
    differs('maxConns') && `max_conns=${params.maxConns}`,
    differs('maxFails') && `max_fails=${params.maxFails}`,
    differs('failTimeout') && `fail_timeout=${formatTime(params.failTimeout)}`,
    differs('slowStart') && `slow_start=${formatTime(params.slowStart)}`,
    differs('route') && `route=${params.route}`,
    params.backup && 'backup',
    params.down && 'down',
    params.drain && 'drain',
  ];
  return `server ${words.flatMap((word) => (word ? quote(word) : [])).join(' ')};`;
}

/** For upstreams and keyval zones alike. */
export function claimStateFile(path: string, site: Site): void {
  const used = site.state(pathsInUse);
  if (used.has(path))
    throw new Invalid(`duplicate state file "${toBytes(path)}"`, 'give each upstream and keyval zone its own');
  used.add(path);
  if (!site.offline && !existsSync(dirname(path))) {
    site.warn(`the directory of "${toBytes(path)}" does not exist`, 'create it: until then every change is refused');
  }
}

/** A file that is absent holds no servers. */
export function readStateFile(
  path: string,
  site: Site,
  parseServer: (args: string[], site: Site) => ServerLine,
): StatePlan & { servers: ServerLine[] } {
  claimStateFile(path, site);
  const servers: ServerLine[] = [];
  if (site.offline) return { path, digest: null, servers };
  const stored = readJournaled(path, () => site.readFile(path, 'optional'));
  if (stored.isOutdone) site.warn(...outdoneWarning(path));
  const content = withChangedLines(stored);
  if (content === null) return { path, digest: null, servers };
  site.fileEntries(path, decodeUserFile(content), ([name, ...args], line) => {
    if (name !== 'server' || args.length === 0 || args.some((word) => word.includes('\0'))) {
      throw new Invalid('invalid line in a state file', 'it holds only lines such as "server 192.0.2.1:80;"');
    }
    servers.push(parseServer(args, line));
  });
  return { path, digest: digestOf(content), servers };
}
