import { files, WHOLE_URI } from '@evenkeel/core/config/directives/files';
import { constantOf, type Template } from '@evenkeel/core/variables/template';
import type { Evaluator } from '@evenkeel/core/variables/variables';
import { NEXT, type Step } from '../../http/contracts.ts';
import type { Exchange } from '../../http/exchange.ts';
import { DocumentRoot, ownClimbsOf } from '../../http/files/document-root.ts';
import { FileOpener } from '../../http/files/open-file.ts';
import type { Location } from '../../http/location.ts';
import { redirectToTarget } from '../../http/redirect.ts';

/** Under an `alias`, nginx takes the location's prefix off each argument with a variable in it, even the last. */
function compileName({ variables }: Location, name: Template, replaces: number): Evaluator<Exchange> {
  const evaluate = variables.compile(name);
  if (replaces <= 0 || constantOf(name) !== undefined) return evaluate;
  return (exchange) => {
    const text = evaluate(exchange);
    return text.startsWith(exchange.uri.slice(0, replaces)) ? text.slice(replaces) : text;
  };
}

export function tryFilesPhase(location: Location): Step | null {
  const plan = location.scope.get(files.try_files);
  if (!plan) return null;
  const root = DocumentRoot.of(location);
  const opener = new FileOpener(location);
  const candidates = plan.candidates.map(({ name, directory }) => ({
    evaluate: compileName(location, name, root.replaces),
    directory,
    climbs: ownClimbsOf(name),
  }));
  const fallback =
    typeof plan.fallback === 'number' ? plan.fallback : compileName(location, plan.fallback, root.replaces);

  function exists(exchange: Exchange, path: string | undefined, directory: boolean): boolean {
    if (path === undefined) return false;
    try {
      return opener.stat(exchange, path)?.isDirectory() === directory;
    } catch (error) {
      opener.report(exchange, 'stat', path, error);
      return false;
    }
  }

  return (exchange) => {
    if (root.isLost(exchange) && root.pathOf(exchange) === undefined) return 500;
    for (const { evaluate, directory, climbs } of candidates) {
      const name = evaluate(exchange);
      if (!exists(exchange, root.join(exchange, name, climbs), directory)) continue;
      if (!directory || root.replaces !== WHOLE_URI) root.pointAt(exchange, name, climbs);
      return NEXT;
    }
    return typeof fallback === 'number' ? fallback : redirectToTarget(exchange, fallback(exchange));
  };
}
