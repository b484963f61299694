/** The commands that change servers. */
import { Exit, Failure } from './failure.ts';
import { print } from './output.ts';
import type { ApiUpstream, ServerEntry } from './upstream.ts';
import { waitUntilIdle, waitUntilUp } from './wait.ts';

export interface WaitOptions {
  wait?: true;
  /** Milliseconds. */
  timeout?: number;
}

type Parameters = Record<string, string | boolean>;

const FLAGS = ['backup', 'down', 'drain'];

/** Words as on a `server` line. The API judges the names and the values. */
function parseParameters(words: readonly string[]): Parameters {
  const entries = words.map((word) => {
    const [, name, value] = /^([^=]*)(?:=(.*))?$/s.exec(word) as (string | undefined)[];
    const isFlag = FLAGS.includes(name as string);
    if (isFlag && (value === undefined || value === 'true' || value === 'false')) return [name, value !== 'false'];
    if (!isFlag && value !== undefined) return [name, value];
    throw new Failure(Exit.Usage, `invalid parameter "${word}": write NAME=VALUE, or one of ${FLAGS.join(', ')}`);
  });
  return Object.fromEntries(entries);
}

async function change(upstream: ApiUpstream, servers: ServerEntry[], body: Parameters, outcome: string): Promise<void> {
  for (const server of servers) {
    await upstream.api.call('PATCH', `${upstream.path}/servers/${server.id}`, body);
    print(`${upstream.label(server)} ${outcome}`);
  }
}

/** A script that is run again must not double a server's share, so one that is there is only changed. */
export async function add(
  upstream: ApiUpstream,
  address: string,
  words: string[],
  options: WaitOptions,
): Promise<void> {
  const parameters = parseParameters(words);
  let servers = upstream.at(address).filter(({ parent, service }) => !parent && service === parameters.service);
  if (servers.length > 0) await change(upstream, servers, parameters, 'is there already');
  else {
    servers = [await upstream.api.call('POST', `${upstream.path}/servers`, { ...parameters, server: address })];
    print(`${upstream.label(servers[0])} added`);
  }
  if (options.wait) await waitUntilUp(upstream, servers, options.timeout);
}

export async function remove(upstream: ApiUpstream, word: string): Promise<void> {
  for (const server of await upstream.select(word)) {
    await upstream.api.call('DELETE', `${upstream.path}/servers/${server.id}`);
    print(`${upstream.label(server)} removed`);
  }
}

export async function set(upstream: ApiUpstream, word: string, words: string[]): Promise<void> {
  const parameters = parseParameters(words);
  await change(upstream, await upstream.select(word), parameters, 'changed');
}

/** `down: false` ends a drain too. */
export async function up(upstream: ApiUpstream, word: string, options: WaitOptions): Promise<void> {
  const servers = await upstream.select(word);
  await change(upstream, servers, { down: false }, 'marked up');
  if (options.wait) await waitUntilUp(upstream, servers, options.timeout);
}

async function takeOut(
  upstream: ApiUpstream,
  word: string,
  how: 'down' | 'drain',
  options: WaitOptions,
): Promise<void> {
  const servers = await upstream.select(word);
  await change(upstream, servers, { [how]: true }, how === 'down' ? 'marked down' : 'draining');
  if (!options.wait) return;
  await waitUntilIdle(upstream, servers, options.timeout);
  for (const server of servers) print(`${upstream.label(server)} has nothing in flight`);
}

export function down(upstream: ApiUpstream, word: string, options: WaitOptions): Promise<void> {
  return takeOut(upstream, word, 'down', options);
}

/** The API has no `drain` for stream, where `down` does the same: open connections go on. */
export function drain(upstream: ApiUpstream, word: string, options: WaitOptions): Promise<void> {
  return takeOut(upstream, word, upstream.section === 'http' ? 'drain' : 'down', options);
}
