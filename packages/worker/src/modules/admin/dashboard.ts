import { type DashboardOptions, dashboard, dashboardSource } from '@evenkeel/core/config/directives/dashboard';
import { files } from '@evenkeel/core/config/directives/files';
import { constantOf } from '@evenkeel/core/variables/template';
import { NEXT, type Step } from '../../http/contracts.ts';
import { DocumentRoot } from '../../http/files/document-root.ts';
import { FileOpener } from '../../http/files/open-file.ts';
import { isRead } from '../../http/files/static.ts';
import type { Location } from '../../http/location.ts';
import { adminContent } from './admin.ts';

const PLUS_PAGES = ['dashboard.html', 'status.html'];
const PLUS_ROOT = /^\/usr\/share\/nginx\/html\/?$/;

function pageFor({ scope, plan }: Location, api: string | null): Step | null {
  const options = dashboardSource(scope, api);
  return options && adminContent({ plan, content: { handler: dashboard.dashboard.name, options } });
}

export function dashboardContent(location: Location): Step | null {
  return pageFor(location, (location.content?.options as DashboardOptions | undefined)?.api ?? null);
}

/**
 * The URIs at which a configuration counts on a page of NGINX Plus, each with the names of its `index` files, or with
 * one empty name if the URI is the file itself.
 */
function expectedPages({ scope, plan }: Location): Map<string, string[]> {
  const name = plan?.name ?? '/';
  const pages = new Map<string, string[]>();
  const isPlusRoot = PLUS_ROOT.test(constantOf(scope.get(files.root).path) ?? '');
  if (isPlusRoot) for (const page of PLUS_PAGES) pages.set(`/${page}`, ['']);
  if (PLUS_PAGES.some((page) => name.endsWith(`/${page}`))) pages.set(name, ['']);
  const indexes = scope
    .get(files.index)
    .flat()
    .map((index) => constantOf(index) ?? '');
  if (name.endsWith('/') && !indexes.includes('') && indexes.some((index) => PLUS_PAGES.includes(index))) {
    pages.set(name, indexes);
  }
  return pages;
}

/** Answers for the pages that NGINX Plus installs, where they are absent. */
export function dashboardStandIn(location: Location): Step | null {
  const pages = expectedPages(location);
  const page = pages.size > 0 && pageFor(location, null);
  if (!page) return null;
  const root = DocumentRoot.of(location);
  const opener = new FileOpener(location);
  return (exchange) => {
    const names = pages.get(exchange.uri);
    if (!names || !isRead(exchange)) return NEXT;
    for (const name of names) {
      const path = root.pathOf(exchange, name);
      if (path === undefined) return 404;
      try {
        if (opener.stat(exchange, path)) return NEXT;
      } catch (error) {
        return opener.report(exchange, 'stat', path, error);
      }
    }
    return page(exchange);
  };
}
