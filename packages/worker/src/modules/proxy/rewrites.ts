/** `proxy_redirect` and `proxy_cookie_*`. */
import { lowerAscii } from '@evenkeel/core/bytes';
import { contentOptions } from '@evenkeel/core/config/directives/content';
import { proxy } from '@evenkeel/core/config/directives/proxy';
import {
  type CookieFlags,
  type Pattern,
  proxyRewrites,
  type Replacement,
} from '@evenkeel/core/config/directives/proxy-rewrites';
import type { Scope } from '@evenkeel/core/config/scope';
import { FieldName, unpadded } from '@evenkeel/core/http1/fields';
import { LOCATION, SET_COOKIE } from '@evenkeel/core/http1/names';
import type { Variables } from '@evenkeel/core/variables/variables';
import { setLocation } from '../../http/absolute-redirect.ts';
import type { Exchange } from '../../http/exchange.ts';
import type { Location } from '../../http/location.ts';

/** Undefined if no rule matches. */
type Rewrite = (exchange: Exchange, value: string) => string | undefined;
/** How a plain pattern is applied: what the value becomes, if it matches. */
type Substitution = (value: string, pattern: string, replacement: () => string) => string | undefined;
type Attribute = [name: string, value?: string];

const REFRESH = new FieldName('Refresh');
/** For each attribute, the flags that set it, of which the first wins, and the flag that removes it. */
const FLAGGED: { set: [flag: string, wanted: Attribute][]; unset: string }[] = [
  { set: [['secure', ['Secure']]], unset: 'nosecure' },
  { set: [['httponly', ['HttpOnly']]], unset: 'nohttponly' },
  {
    set: ['Strict', 'Lax', 'None'].map((mode) => [`samesite=${lowerAscii(mode)}`, ['SameSite', mode]]),
    unset: 'nosamesite',
  },
];

const replacePrefix: Substitution = (value, prefix, replacement) =>
  value.startsWith(prefix) ? replacement() + value.slice(prefix.length) : undefined;

const replaceDomain: Substitution = (value, domain, replacement) => {
  const dot = value.startsWith('.') ? '.' : '';
  return lowerAscii(value.slice(dot.length)) === lowerAscii(domain) ? dot + replacement() : undefined;
};

function compileRules(
  rules: readonly (Replacement | 'off')[],
  substitute: Substitution,
  variables: Variables<Exchange>,
): Rewrite | null {
  if (rules.length === 0 || rules.includes('off')) return null;
  const compiled = (rules as Replacement[]).map(({ pattern, to }): Rewrite => {
    const replacement = variables.compile(to);
    if ('regex' in pattern) {
      const matches = variables.matcher(pattern.regex);
      return (exchange, value) => (matches(exchange, value) ? replacement(exchange) : undefined);
    }
    const text = variables.compile(pattern.text);
    return (exchange, value) => substitute(value, text(exchange), () => replacement(exchange));
  });
  return (exchange, value) => {
    for (const rule of compiled) {
      const result = rule(exchange, value);
      if (result !== undefined) return result;
    }
    return undefined;
  };
}

function defaultRedirect(scope: Scope): Replacement[] {
  const pass = contentOptions(scope, proxy.proxy_pass);
  if (!pass?.url) return [];
  const [from, to] = pass.url.uri === null ? [`${pass.written}/`, '/'] : [pass.written, pass.prefix];
  return [{ pattern: { text: [from] }, to: [to] }];
}

/** As in nginx, a block inherits even the unwritten default of an outer `proxy_pass`, in place of its own. */
function redirectRules(scope: Scope): (Replacement | 'off')[] {
  if (scope.has(proxyRewrites.proxy_redirect)) {
    const written = scope.get(proxyRewrites.proxy_redirect);
    return written.flatMap((rule): (Replacement | 'off')[] => (rule === 'default' ? defaultRedirect(scope) : [rule]));
  }
  const inherited = scope.parent ? redirectRules(scope.parent) : [];
  return inherited.length > 0 ? inherited : defaultRedirect(scope);
}

function redirectRewriter({ scope, variables }: Location): ((exchange: Exchange) => void) | null {
  const rewrite = compileRules(redirectRules(scope), replacePrefix, variables);
  if (rewrite === null) return null;
  return (exchange) => {
    const { reply } = exchange;
    const location = reply.fields.get(LOCATION);
    const target = location === undefined ? undefined : rewrite(exchange, location);
    if (target !== undefined) setLocation(exchange, target);
    const refresh = reply.fields.has(REFRESH) ? /^(.*?url=)(.*)$/is.exec(reply.fields.get(REFRESH) as string) : null;
    const url = refresh === null ? undefined : rewrite(exchange, refresh[2]);
    if (refresh !== null && url !== undefined) reply.fields.set(REFRESH, refresh[1] + url);
  };
}

function compileNameTest(
  pattern: Pattern,
  variables: Variables<Exchange>,
): (exchange: Exchange, name: string) => boolean {
  if ('regex' in pattern) return variables.matcher(pattern.regex);
  const text = variables.compile(pattern.text);
  return (exchange, name) => lowerAscii(name) === lowerAscii(text(exchange));
}

/** As in nginx, the order of the flags has no meaning. False if none of them is valid. */
function applyFlags(attributes: Attribute[], flags: readonly string[]): boolean {
  let applied = false;
  for (const { set, unset } of FLAGGED) {
    const name = lowerAscii(set[0][1][0]);
    const pending = set.filter(([flag]) => flags.includes(flag)).map(([, attribute]) => attribute);
    const removes = flags.includes(unset);
    applied ||= removes || pending.length > 0;
    for (let at = 1; at < attributes.length; at++) {
      const [key, value = ''] = attributes[at];
      if (lowerAscii(key) !== name) continue;
      const wanted = pending.shift();
      if (wanted === undefined && removes) attributes.splice(at--, 1);
      else if (wanted?.[1] !== undefined && lowerAscii(value) !== lowerAscii(wanted[1])) attributes[at] = wanted;
    }
    if (pending.length > 0) attributes.push(pending[0]);
  }
  return applied;
}

function parseCookie(cookie: string): Attribute[] {
  return cookie.split(';').map((part) => {
    const equals = part.indexOf('=');
    if (equals < 0) return [unpadded(part, 0, part.length)];
    return [unpadded(part, 0, equals), unpadded(part, equals + 1, part.length)];
  });
}

function cookieRewriter({ scope, variables }: Location): ((exchange: Exchange) => void) | null {
  const byAttribute = new Map([
    ['domain', compileRules(scope.get(proxyRewrites.proxy_cookie_domain), replaceDomain, variables)],
    ['path', compileRules(scope.get(proxyRewrites.proxy_cookie_path), replacePrefix, variables)],
  ]);
  const written = scope.get(proxyRewrites.proxy_cookie_flags);
  const flagRules = (written.includes('off') ? [] : (written as CookieFlags[])).map(({ pattern, flags }) => ({
    matches: compileNameTest(pattern, variables),
    flags: flags.map((flag) => variables.compile(flag)),
  }));
  if (flagRules.length === 0 && [...byAttribute.values()].every((rules) => rules === null)) return null;

  const rewrite = (exchange: Exchange, cookie: string): string => {
    const attributes = parseCookie(cookie);
    if (attributes[0][1] === undefined) return cookie;
    let changed = false;
    for (const attribute of attributes.slice(1)) {
      if (attribute[1] === undefined) continue;
      const value = byAttribute.get(lowerAscii(attribute[0]))?.(exchange, attribute[1]);
      if (value === undefined) continue;
      attribute[1] = value;
      changed = true;
    }
    const rule = flagRules.find(({ matches }) => matches(exchange, attributes[0][0]));
    const flags = rule?.flags.map((flag) => lowerAscii(flag(exchange))) ?? [];
    return applyFlags(attributes, flags) || changed
      ? attributes.map((attribute) => attribute.join('=')).join('; ')
      : cookie;
  };
  return (exchange) => {
    const cookies = exchange.reply.fields.getAll(SET_COOKIE);
    exchange.reply.fields.remove(SET_COOKIE);
    for (const cookie of cookies) exchange.reply.fields.add(SET_COOKIE, rewrite(exchange, cookie));
  };
}

export function compileProxyRewrites(location: Location): ((exchange: Exchange) => void)[] {
  return location.compile([redirectRewriter, cookieRewriter]);
}
