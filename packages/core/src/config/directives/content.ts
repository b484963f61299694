/** Directives that say what answers in a location. They share a key, because a location has one answer. */
import { type Arguments, type Context, type Directive, optional } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Scope } from '../scope.ts';
import type { Site } from '../site.ts';

export interface Content<T = unknown> {
  /** The directive's name. */
  handler: string;
  options: T;
}

const KEY = 'content';

/** As in nginx, the last of several answers counts, but a block cannot name two destinations in the same way. */
function checkEarlier(site: Site, hasArguments: boolean): void {
  const earlier = contentOf(site.scope)?.handler;
  if (earlier === undefined) return;
  if (earlier === site.name && hasArguments) throw new Invalid(`"${earlier}" directive is duplicate`, 'keep one');
  site.warn(`the earlier "${earlier}" has no effect: this "${site.name}" answers in its place`, 'keep one');
}

export function content<T>(
  contexts: readonly Context[],
  args: Arguments<T>,
  help: string,
): Directive<Content<T> | undefined> {
  const tagged: Arguments<Content<T>> = {
    ...args,
    parse(words, site) {
      checkEarlier(site, args.min > 0);
      return { handler: site.name, options: args.parse(words, site) };
    },
  };
  return optional(contexts, tagged, help, { key: KEY, inherited: false, repeats: 'last' });
}

/** What answers in this very block, if anything does. */
export function contentOf(scope: Scope): Content | undefined {
  return scope.block[KEY] as Content | undefined;
}

/** The value of `directive`, if it is what answers in this block. */
export function contentOptions<T>(scope: Scope, directive: Directive<Content<T> | undefined>): T | undefined {
  const found = scope.get(directive);
  return found?.handler === directive.name ? found.options : undefined;
}
