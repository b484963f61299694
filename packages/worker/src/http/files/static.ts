import { files } from '@evenkeel/core/config/directives/files';
import { CONTENT_TYPE, ETAG, LAST_MODIFIED } from '@evenkeel/core/http1/names';
import { escapePath } from '@evenkeel/core/http1/uri';
import { setLocation } from '../absolute-redirect.ts';
import { compileContentType } from '../content-type.ts';
import { type Step, TAKEN } from '../contracts.ts';
import type { Exchange } from '../exchange.ts';
import { formatHttpDate } from '../http-date.ts';
import type { Location } from '../location.ts';
import { releaseDescriptor } from './descriptors.ts';
import { DocumentRoot } from './document-root.ts';
import { FileSender } from './file-sender.ts';
import { FileOpener, type OpenFile } from './open-file.ts';

export function isRead({ method }: Exchange): boolean {
  return method === 'GET' || method === 'HEAD';
}

/** An error page has no Last-Modified, unless it is sent with a status that could be its own. */
export function setLastModified(exchange: Exchange, date: string): void {
  if ([0, 200, 206, 304].includes(exchange.reply.statusOverride)) exchange.reply.fields.set(LAST_MODIFIED, date);
  else exchange.attach(LAST_MODIFIED, date);
}

/** The reply's date, even if it is not sent. */
export function lastModifiedOf(exchange: Exchange): string | undefined {
  return exchange.reply.fields.get(LAST_MODIFIED) ?? exchange.attached(LAST_MODIFIED);
}

/** A body that is `prefix`, and then a file from `start` on. */
interface FilePart {
  start: number;
  prefix: Buffer;
}

type PartChooser = (exchange: Exchange, size: number) => FilePart;

export const WHOLE_FILE: FilePart = { start: 0, prefix: Buffer.alloc(0) };

/** Answers with a regular file, whose descriptor it takes over. */
export function compileFileReply(
  location: Location,
  choosePart?: PartChooser,
): (exchange: Exchange, file: OpenFile) => number {
  const contentType = compileContentType(location);
  const sendsEtag = location.scope.get(files.etag);
  return (exchange, { path, descriptor, stats }) => {
    const { start, prefix } = choosePart?.(exchange, stats.size) ?? WHOLE_FILE;
    const length = prefix.length + stats.size - start;
    const sender = new FileSender(exchange, descriptor, path, length, start, prefix);
    const { reply } = exchange;
    const type = contentType(exchange);
    const modified = Math.floor(stats.mtimeMs / 1000);
    if (type !== '') reply.fields.set(CONTENT_TYPE, type);
    setLastModified(exchange, formatHttpDate(modified));
    if (sendsEtag) reply.fields.set(ETAG, `"${modified.toString(16)}-${length.toString(16)}"`);
    exchange.reply.status = 200;
    exchange.reply.reason = null;
    exchange.reply.allowsRanges = true;
    sender.send();
    return TAKEN;
  };
}

function refuseFile(exchange: Exchange, { path, descriptor, stats }: OpenFile): number {
  releaseDescriptor(descriptor);
  if (stats.isFile()) return 405;
  if (stats.isDirectory()) {
    setLocation(exchange, `${escapePath(exchange.uri)}/${exchange.args === '' ? '' : '?'}${exchange.args}`);
    return 301;
  }
  exchange.log('error', `"${path}" is not a regular file`);
  return 404;
}

export function staticContent(location: Location, choosePart?: PartChooser): Step {
  const root = DocumentRoot.of(location);
  const opener = new FileOpener(location);
  const replyWith = compileFileReply(location, choosePart);
  return (exchange) => {
    if (!isRead(exchange) && exchange.method !== 'POST') return 405;
    const path = root.pathOf(exchange);
    if (path === undefined) return root.refusalStatus(exchange);
    if (exchange.uri.endsWith('/')) {
      exchange.log('error', `directory index of "${path}" is forbidden`);
      return 403;
    }
    let file: OpenFile;
    try {
      file = opener.open(exchange, path);
    } catch (error) {
      return opener.report(exchange, 'open', path, error);
    }
    return file.stats.isFile() && isRead(exchange) ? replyWith(exchange, file) : refuseFile(exchange, file);
  };
}
