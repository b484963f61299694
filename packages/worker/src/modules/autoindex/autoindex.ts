import { charset } from '@evenkeel/core/config/directives/charset';
import { files } from '@evenkeel/core/config/directives/files';
import type { Scope } from '@evenkeel/core/config/scope';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { constantOf } from '@evenkeel/core/variables/template';
import type { Source } from '../../http/contracts.ts';
import { NEXT, type Step, TAKEN } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { DocumentRoot } from '../../http/files/document-root.ts';
import { FileOpener } from '../../http/files/open-file.ts';
import { isRead } from '../../http/files/static.ts';
import type { Location } from '../../http/location.ts';
import { findPair } from '../../http/variables.ts';
import { type Chore, cancelChore, queueChore } from '../../io/chores.ts';
import { htmlFormat, jsonFormat, type ListingFormat, xmlFormat } from './listing.ts';
import { type ListingReader, MAX_HELD_BYTES, type Rows, requestListing } from './listings.ts';

const CALLBACK = /^[\w.]{0,128}$/;

/** Waits for a directory's rows, and sends them as fast as the client takes them. */
class ListingSender implements Source, ListingReader, Chore {
  private readonly stopWaiting: () => void;
  private rows: Rows | null = null;
  private sent = 0;

  constructor(
    private readonly exchange: Exchange,
    private readonly opener: FileOpener,
    private readonly path: string,
    private readonly format: ListingFormat,
  ) {
    this.stopWaiting = requestListing(path, format, this);
  }

  onRows(rows: Rows): void {
    const { exchange, format } = this;
    this.rows = rows;
    const head = format.head(exchange.uri);
    exchange.reply.status = 200;
    exchange.reply.reason = null;
    exchange.reply.fields.set(CONTENT_TYPE, format.type);
    exchange.reply.length = -1;
    if (!exchange.sendHead()) return;
    if (exchange.reply.headOnly) this.end();
    else if (this.write(Buffer.from(head, 'latin1'))) this.resume();
  }

  onNoRoom(): void {
    this.exchange.log('error', `listings that clients have yet to read would exceed ${MAX_HELD_BYTES >> 20} MiB`);
    this.exchange.fail(503);
  }

  onError(error: unknown): void {
    this.exchange.fail(this.opener.report(this.exchange, 'opendir', this.path, error));
  }

  onFault(): void {
    this.exchange.onFault();
  }

  resume(): void {
    if (this.rows !== null) queueChore(this);
  }

  runChore(): void {
    const piece = this.rows?.pieces[this.sent++];
    if (piece === undefined) this.end();
    else if (this.write(piece)) this.resume();
  }

  abort(): void {
    this.stopWaiting();
    cancelChore(this);
    this.rows?.release();
    this.rows = null;
  }

  private write(bytes: Buffer): boolean {
    return this.exchange.write(bytes, 0, bytes.length);
  }

  private end(): void {
    this.abort();
    this.write(Buffer.from(this.format.foot, 'latin1'));
    this.exchange.end();
  }
}

function formatOf(scope: Scope, callback: string): ListingFormat {
  const name = scope.get(files.autoindex_format);
  if (name !== 'html') return name === 'xml' ? xmlFormat() : jsonFormat(callback);
  return htmlFormat({
    exactSize: scope.get(files.autoindex_exact_size),
    localTime: scope.get(files.autoindex_localtime),
    utf8: constantOf(scope.get(charset.charset) ?? [])?.toLowerCase() === 'utf-8',
  });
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
    if (path === undefined) return root.refusalStatus(exchange);
    try {
      // This is where `disable_symlinks` has its say.
      opener.stat(exchange, path);
    } catch (error) {
      return opener.report(exchange, 'opendir', path, error);
    }
    exchange.waitFor(new ListingSender(exchange, opener, path, formatOf(scope, callback)));
    return TAKEN;
  };
}
