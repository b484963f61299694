/** Directives that rewrite a backend's Location, Refresh and Set-Cookie. */
import { parseTemplate, type Template } from '../../variables/template.ts';
import { type Arguments, defineModule, HTTP, list } from '../directive.ts';
import { Invalid } from '../problems.ts';
import { parseRegex, type Regex } from '../regex.ts';
import type { Site } from '../site.ts';
import { parseChoice, words } from '../values.ts';
import { contentOptions } from './content.ts';
import { proxy } from './proxy.ts';

export type Pattern = { regex: Regex } | { text: Template };

export interface Replacement {
  pattern: Pattern;
  to: Template;
}

export interface CookieFlags {
  pattern: Pattern;
  flags: Template[];
}

const COOKIE_FLAGS = [
  'secure',
  'nosecure',
  'httponly',
  'nohttponly',
  'samesite=strict',
  'samesite=lax',
  'samesite=none',
  'nosamesite',
] as const;

function parsePattern(word: string, alwaysCaseless: boolean, site: Site): Pattern {
  if (!word.startsWith('~')) return { text: parseTemplate(word, site) };
  const starred = word.startsWith('~*');
  return { regex: parseRegex(word.slice(starred ? 2 : 1), starred || alwaysCaseless, site) };
}

function replacement(syntax: string, isDomain: boolean): Arguments<Replacement | 'off'> {
  return words(`${syntax} | off`, 1, 2, ([from, to], site) => {
    if (to === undefined) return parseChoice(from, ['off']);
    const undotted = (word: string): string => (isDomain && !from.startsWith('~') ? word.replace(/^\./, '') : word);
    return { pattern: parsePattern(undotted(from), isDomain, site), to: parseTemplate(undotted(to), site) };
  });
}

function parseRedirect(args: string[], site: Site): Replacement | 'off' | 'default' {
  if (args.length === 2 || args[0] !== 'default') return replacement('', false).parse(args, site);
  site.later(() => {
    if (contentOptions(site.scope, proxy.proxy_pass)?.url) return;
    throw new Invalid(
      '"proxy_redirect default" needs a "proxy_pass" without variables in the same block',
      'name both URLs',
    );
  });
  return 'default';
}

function parseCookieFlags([cookie, ...flags]: string[], site: Site): CookieFlags | 'off' {
  if (flags.length === 0) return parseChoice(cookie, ['off']);
  for (const flag of flags) {
    const isKnown = flag.includes('$') || COOKIE_FLAGS.some((known) => known.toLowerCase() === flag.toLowerCase());
    if (!isKnown) site.warn(`the cookie flag "${flag}" has no effect`, `the flags are: ${COOKIE_FLAGS.join(', ')}`);
  }
  return { pattern: parsePattern(cookie, true, site), flags: flags.map((flag) => parseTemplate(flag, site)) };
}

export const proxyRewrites = defineModule(
  { title: 'HTTP proxy: redirects and cookies' },
  {
    proxy_redirect: list<Replacement | 'off' | 'default'>(
      HTTP,
      words('default | off | PREFIX REPLACEMENT | ~REGEX REPLACEMENT', 1, 2, parseRedirect),
      'Rewrites Location and Refresh. By default the URL of `proxy_pass` becomes the location’s prefix.',
    ),
    proxy_cookie_domain: list(HTTP, replacement('DOMAIN REPLACEMENT', true), 'Rewrites a cookie’s Domain.'),
    proxy_cookie_path: list(HTTP, replacement('PREFIX REPLACEMENT', false), 'Rewrites a cookie’s Path.'),
    proxy_cookie_flags: list(
      HTTP,
      words('COOKIE FLAG … | off', 1, 4, parseCookieFlags),
      'Adds or removes Secure, HttpOnly and SameSite.',
    ),
  },
);
