import { lstat, readdir, stat } from 'node:fs/promises';
import { files } from '@evenkeel/core/config/directives/files';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { DocumentRoot } from '../../http/files/document-root.ts';
import { FileOpener, systemPath } from '../../http/files/open-file.ts';
import { isRead } from '../../http/files/static.ts';
import type { Location } from '../../http/location.ts';
import { findPair } from '../../http/variables.ts';
import { inTurn } from '../../io/turn.ts';
import { type Entry, htmlListing, jsonListing, xmlListing } from './listing.ts';

/** A listing is sorted in memory, so it has a limit. */
const MAX_ENTRIES = 200_000;
const STATS_AT_ONCE = 64;
const CALLBACK = /^[\w.]{0,128}$/;

/** Null if it is gone or out of reach. A link that leads nowhere is listed as itself. */
async function readEntry(directory: string, name: string): Promise<Entry | null> {
  const path = systemPath(`${directory}/${name}`);
  const stats = await stat(path).catch(() => lstat(path).catch(() => null));
  return stats && { name, stats };
}

/** Off the event loop, because a directory can be large. Directories come first. */
async function readEntries(exchange: Exchange, directory: string): Promise<Entry[]> {
  const names = (await readdir(systemPath(directory), 'latin1')).filter((name) => !name.startsWith('.')).sort();
  if (names.length > MAX_ENTRIES) throw new Error(`it has more than ${MAX_ENTRIES} entries`);
  const entries: Entry[] = [];
  for (let at = 0; at < names.length && !exchange.finished; at += STATS_AT_ONCE) {
    const batch = await Promise.all(names.slice(at, at + STATS_AT_ONCE).map((name) => readEntry(directory, name)));
    entries.push(...batch.filter((entry) => entry !== null));
  }
  return entries.sort((a, b) => Number(b.stats.isDirectory()) - Number(a.stats.isDirectory()));
}

function render({ location: { scope }, uri }: Exchange, entries: Entry[], callback: string): [string, string] {
  const format = scope.get(files.autoindex_format);
  if (format === 'xml') return ['text/xml; charset=utf-8', xmlListing(entries)];
  if (callback !== '') return ['application/javascript', `/* callback */\r\n${callback}(${jsonListing(entries)});`];
  if (format !== 'html') return ['application/json', jsonListing(entries)];
  const options = { exactSize: scope.get(files.autoindex_exact_size), localTime: scope.get(files.autoindex_localtime) };
  return ['text/html', htmlListing(uri, entries, options)];
}

export function autoindexContent(location: Location): Step | null {
  const { scope } = location;
  if (!scope.get(files.autoindex)) return null;
  const root = DocumentRoot.of(location);
  const opener = new FileOpener(location);
  const takesCallback = scope.get(files.autoindex_format) === 'jsonp';
  return (exchange) => {
    if (!exchange.uri.endsWith('/') || !isRead(exchange)) return NEXT;
    const callback = (takesCallback && findPair(exchange.args.split('&'), 'callback')) || '';
    if (!CALLBACK.test(callback)) {
      exchange.log('info', `client sent invalid callback name: "${callback}"`);
      return 400;
    }
    const path = root.pathOf(exchange);
    if (path === undefined) return 404;
    const fail = (error: unknown): void => exchange.fail(opener.report(exchange, 'opendir', path, error));
    const send = (entries: Entry[]): void => {
      if (exchange.finished) return;
      const [type, body] = render(exchange, entries, callback);
      exchange.reply.set(CONTENT_TYPE, type);
      exchange.respond(200, body);
    };
    try {
      // This is where `disable_symlinks` has its say.
      opener.stat(exchange, path);
    } catch (error) {
      return opener.report(exchange, 'opendir', path, error);
    }
    readEntries(exchange, path).then(
      (entries) => inTurn(() => send(entries)),
      (error) => inTurn(() => fail(error)),
    );
    return TAKEN;
  };
}
