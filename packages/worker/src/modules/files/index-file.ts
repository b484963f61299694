import { files } from '@evenkeel/core/config/directives/files';
import { NEXT, type Step } from '../../http/contracts.ts';
import { DocumentRoot } from '../../http/files/document-root.ts';
import { FileOpener } from '../../http/files/open-file.ts';
import { isRead } from '../../http/files/static.ts';
import type { Location } from '../../http/location.ts';
import { redirectTo } from '../../http/redirect.ts';

/** `index`: redirects a URI that ends in a slash to the first of the files that exists. */
export function indexContent(location: Location): Step {
  const { scope, variables } = location;
  const configured = scope.get(files.index).flat();
  const names = (configured.length > 0 ? configured : [['index.html']]).map((name) => variables.compile(name));
  const root = DocumentRoot.of(location);
  const opener = new FileOpener(location);
  const logsAbsence = scope.get(files.log_not_found);
  return (exchange) => {
    const { uri, args } = exchange;
    if (!uri.endsWith('/') || !(isRead(exchange) || exchange.method === 'POST')) return NEXT;
    for (const evaluate of names) {
      const name = evaluate(exchange);
      if (name.startsWith('/')) return redirectTo(exchange, name, args);
      const path = root.pathOf(exchange, name);
      if (path === undefined) return root.refusalStatus(exchange);
      try {
        if (opener.stat(exchange, path)) return redirectTo(exchange, uri + name, args);
        const directory = path.slice(0, path.length - name.length);
        const stats = opener.stat(exchange, directory);
        if (stats?.isDirectory()) continue;
        if (stats) {
          exchange.log('error', `"${directory}" is not a directory`);
          return 500;
        }
      } catch (error) {
        return opener.report(exchange, 'stat', path, error);
      }
      if (logsAbsence) exchange.log('error', `"${path}" is not found (2: No such file or directory)`);
      return 404;
    }
    return NEXT;
  };
}
