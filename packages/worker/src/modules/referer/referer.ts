import { lowerAscii } from '@evenkeel/core/bytes';
import { type RefererRule, referer } from '@evenkeel/core/config/directives/referer';
import { serverName } from '@evenkeel/core/config/directives/server-name';
import { HostTable } from '@evenkeel/core/host-table';
import { FieldName } from '@evenkeel/core/http1/fields';
import { compilePattern, type Pattern } from '@evenkeel/core/variables/regexps';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Exchange } from '../../http/exchange.ts';
import type { VirtualServer } from '../../http/virtual-server.ts';

const REFERER = new FieldName('Referer');
const HTTP_URL = /^https?:\/\/(([^/:]*)[^/]*(.*))$/is;
/** nginx takes anything shorter than `http://i.ru` for no URL. */
const SHORTEST_URL = 11;
/** nginx takes a longer host for invalid, whatever the rules say. */
const LONGEST_HOST = 256;

function compileReferers(lines: readonly RefererRule[][], server: VirtualServer): (value?: string) => boolean {
  const rules = lines.flat();
  const prefixes = new HostTable<string>();
  const urlPatterns: Pattern[] = [];
  const hostPatterns: Pattern[] = [];
  for (const rule of rules) {
    if (typeof rule === 'string') continue;
    if ('regex' in rule) urlPatterns.push(compilePattern(rule.regex));
    else prefixes.add(rule.host, rule.prefix);
  }
  const names = server.scope.get(serverName.server_name).flat();
  if (rules.includes('server_names') && names.length === 0) prefixes.add('', '');
  for (const { text, regex } of rules.includes('server_names') ? names : []) {
    if (regex) hostPatterns.push(compilePattern(regex));
    else prefixes.add(text, '');
  }
  const [none, blocked] = [rules.includes('none'), rules.includes('blocked')];
  return (value) => {
    if (value === undefined) return none;
    const url = value.length < SHORTEST_URL ? null : HTTP_URL.exec(value);
    if (url === null) return blocked;
    if (url[2].length > LONGEST_HOST) return false;
    const host = lowerAscii(url[2]);
    const prefix = prefixes.find(host);
    if (prefix !== undefined) return url[3].startsWith(prefix);
    return hostPatterns.some((pattern) => pattern.test(host)) || urlPatterns.some((pattern) => pattern.test(url[1]));
  };
}

export const refererVariables: VariableTable<Exchange> = {
  getters: {
    invalid_referer({ location, server, request }) {
      const lines = location.scope.get(referer.valid_referers);
      if (lines.length === 0) return '';
      return location.runtime.share(compileReferers, lines, server)(request.fields.get(REFERER)) ? '' : '1';
    },
  },
  keeps: { names: /^invalid_referer$/, while: ({ finished }) => !finished },
};
