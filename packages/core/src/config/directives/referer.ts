import { lowerAscii } from '../../bytes.ts';
import { isHostPattern } from '../../host-table.ts';
import { type Context, defineModule, list, tuning } from '../directive.ts';
import { Invalid } from '../problems.ts';
import { type Regex, translateRegex } from '../regex.ts';
import { many } from '../values.ts';

export type RefererRule = 'none' | 'blocked' | 'server_names' | { regex: Regex } | { host: string; prefix: string };

const CONTEXTS: Context[] = ['server', 'location'];

function parseRule(word: string): RefererRule {
  if (word === 'none' || word === 'blocked' || word === 'server_names') return word;
  if (/^~./.test(word)) return { regex: translateRegex(word.slice(1), true) };
  const [host] = word.split('/', 1);
  if (host === '' || host === '~' || !isHostPattern(host)) {
    throw new Invalid(`invalid referer "${word}"`, 'write HOST[/PREFIX] without a scheme; a "*" stands at one end');
  }
  return { host: lowerAscii(host), prefix: word.slice(host.length) };
}

export const referer = defineModule(
  {
    title: 'Referers',
    variables: { http: { invalid_referer: '`1` if `valid_referers` does not list the request’s Referer.' } },
  },
  {
    valid_referers: list(
      CONTEXTS,
      many('none | blocked | server_names | HOST[/PREFIX] | ~REGEX', parseRule),
      'The Referers for which `$invalid_referer` is empty. `blocked` is one that is no HTTP URL.',
    ),
    referer_hash_bucket_size: tuning(['http', ...CONTEXTS], 'Tables size themselves.'),
    referer_hash_max_size: tuning(['http', ...CONTEXTS], 'Tables size themselves.'),
  },
);
