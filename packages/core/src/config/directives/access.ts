import {
  type Cidr,
  cidrContains,
  isMapped,
  MAPPED_PREFIX,
  parseCidr,
  unmappedCidr,
  writtenBytes,
} from '../../address.ts';
import { parseTemplate, type Template } from '../../variables/template.ts';
import { type Directive, defineModule, HTTP, list, STREAM, setting } from '../directive.ts';
import { parseNetwork } from '../network.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { one, oneOf, parseInteger, time, words } from '../values.ts';

export interface AccessRule {
  allow: boolean;
  clients: Cidr | 'all' | 'unix:';
}

function rule(allow: boolean, help: string): Directive<readonly AccessRule[]> {
  const args = one('ADDRESS | CIDR | unix: | all', (word, site): AccessRule => {
    if (word === 'all' || word === 'unix:') return { allow, clients: word };
    return { allow, clients: allow ? parseNetwork(word, site) : parseCidr(word) };
  });
  return list([...HTTP, 'limit_except', ...STREAM], args, help, { key: 'access rules' });
}

export interface Requirement {
  values: Template[];
  status: number;
}

function parseRequirement(args: string[], site: Site): Requirement {
  if (args.length === 1 && args[0] === 'off') return { values: [], status: 403 };
  const error = /^error=(.*)/.exec(args[args.length - 1]);
  const values = error ? args.slice(0, -1) : args;
  // A constant, such as a name without its "$", would admit everybody.
  if (values.length === 0 || !values.every((value) => value.startsWith('$'))) {
    throw new Invalid(`"${site.name}" takes variables`, 'write $NAME … [error=STATUS]');
  }
  const status = error ? parseInteger(error[1], 400, 599) : 403;
  return { values: values.map((value) => parseTemplate(value, site)), status };
}

export const access = defineModule(
  { title: 'Access by address' },
  {
    allow: rule(true, 'Admits these clients. The first rule that matches decides.'),
    deny: rule(false, 'Refuses these clients.'),
    auth_require: list(
      [...HTTP, 'limit_except'],
      words('$NAME … [error=STATUS] | off', 1, Infinity, parseRequirement),
      'Answers 403, or that status, if a variable is empty or 0. It follows the other checks, whatever `satisfy` says.',
    ),
    satisfy: setting(
      HTTP,
      oneOf('all', 'any'),
      'all',
      'Whether all of the checks by address, password and subrequest must admit a request, or any.',
    ),
    auth_delay: setting(HTTP, time, '0s', 'Holds back their 401, so that its timing tells nothing.'),
  },
);

function isIpv4Rule({ clients }: AccessRule): boolean {
  return typeof clients === 'string' ? clients === 'all' : clients.bytes.length === 4;
}

function matches({ allow, clients }: AccessRule, bytes: readonly number[] | null): boolean {
  if (typeof clients === 'string') return clients === 'all' || bytes === null;
  if (bytes === null) return false;
  // In nginx, a "deny" of a mapped network lets the very clients pass that it names.
  return cidrContains((!allow && bytes.length === 4 && unmappedCidr(clients)) || clients, bytes);
}

/**
 * The verdict of the first rule that matches a `$remote_addr`, if any does. As in nginx, an IPv4-mapped client is
 * judged as IPv4 where there is a rule for that family, and as IPv6 where there is none.
 */
export function judgeAddress(rules: readonly AccessRule[], address: string): boolean | undefined {
  const written = writtenBytes(address);
  const asIpv4 = written !== null && isMapped(written) && rules.some(isIpv4Rule);
  const bytes = asIpv4 ? written.slice(MAPPED_PREFIX.length) : written;
  return rules.find((rule) => matches(rule, bytes))?.allow;
}
