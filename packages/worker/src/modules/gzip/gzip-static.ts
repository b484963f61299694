import { gzip } from '@evenkeel/core/config/directives/gzip';
import { CONTENT_ENCODING } from '@evenkeel/core/http1/names';
import { NEXT, type Step } from '../../http/contracts.ts';
import { releaseDescriptor } from '../../http/files/descriptors.ts';
import { DocumentRoot } from '../../http/files/document-root.ts';
import { FileOpener, isDirectory, type OpenFile } from '../../http/files/open-file.ts';
import { compileFileReply, isRead } from '../../http/files/static.ts';
import type { Location } from '../../http/location.ts';
import { GzipPolicy } from './policy.ts';

export function gzipStaticContent(location: Location): Step | null {
  const mode = location.scope.get(gzip.gzip_static);
  if (mode === 'off') return null;
  const root = DocumentRoot.of(location);
  const opener = new FileOpener(location);
  const policy = new GzipPolicy(location);
  const replyWith = compileFileReply(location);
  return (exchange) => {
    if (!isRead(exchange) || exchange.uri.endsWith('/')) return NEXT;
    const wanted = mode === 'always' || policy.allows(exchange);
    const plain = root.pathOf(exchange);
    if (plain === undefined) return root.refusalStatus(exchange);
    // A URI that names the root itself must not find the archive that lies beside it.
    if (plain === root.directory(exchange) && isDirectory(plain)) return NEXT;
    const path = `${plain}.gz`;
    let file: OpenFile;
    try {
      // Most files have no such twin, and a failed stat costs far less than a failed open.
      const stats = opener.stat(exchange, path);
      if (!stats) return NEXT;
      if (mode === 'on') policy.markVarying(exchange);
      if (!wanted || !stats.isFile()) return NEXT;
      file = opener.open(exchange, path);
    } catch (error) {
      opener.report(exchange, 'open', path, error);
      return NEXT;
    }
    if (!file.stats.isFile()) {
      releaseDescriptor(file.descriptor);
      return NEXT;
    }
    exchange.reply.fields.set(CONTENT_ENCODING, 'gzip');
    return replyWith(exchange, file);
  };
}
