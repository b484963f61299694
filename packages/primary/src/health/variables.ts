/** The variables that have a value in a probe. There is no client, so all others are empty. */
import { hostname } from 'node:os';
import { type Address, formatAddress } from '@evenkeel/core/address';
import type { Section } from '@evenkeel/core/config/directive';
import { parseLocalAddress } from '@evenkeel/core/config/directives/bind';
import { type Plan, sectionScope } from '@evenkeel/core/config/plan';
import type { Scope } from '@evenkeel/core/config/scope';
import type { Fields } from '@evenkeel/core/http1/fields';
import { secondsText } from '@evenkeel/core/log/time';
import { fieldReader } from '@evenkeel/core/variables/field-reader';
import { defineLookups } from '@evenkeel/core/variables/lookups';
import type { Template } from '@evenkeel/core/variables/template';
import { type VariableHolder, Variables, type VariableTable } from '@evenkeel/core/variables/variables';
import { NGINX_VERSION } from '@evenkeel/core/version';
import type { ProbeTarget } from './probe.ts';

export interface ProbeReply {
  status: number;
  fields: Fields;
  /** As much of it as a `match` looks at, as a byte string. */
  body: string;
}

/** One run of a probe. */
export class ProbeHolder implements VariableHolder {
  values: Map<string, string> | null = null;
  captures: VariableHolder['captures'] = null;
  reply: ProbeReply | null = null;
  readonly startedAt = performance.now();

  constructor(
    readonly target: ProbeTarget,
    /** Values that are the same for every probe of the check. */
    readonly constants: Readonly<Record<string, string | undefined>>,
  ) {}
}

export type ProbeVariables = Variables<ProbeHolder>;

const CONSTANTS = [
  ...['proxy_host', 'proxy_port', 'request_uri', 'uri', 'args', 'server_name'],
  // Only in the probes of the CGI protocols.
  ...['request_method', 'server_protocol', 'scheme', 'host', 'document_uri', 'query_string'],
  ...['fastcgi_script_name', 'fastcgi_path_info', 'document_root', 'realpath_root', 'request_filename'],
];

const addressOf = ({ target }: ProbeHolder): string => formatAddress(target.address);

const TABLE: VariableTable<ProbeHolder> = {
  getters: {
    ...Object.fromEntries(CONSTANTS.map((name) => [name, ({ constants }: ProbeHolder) => constants[name]])),
    hostname: () => hostname().toLowerCase(),
    msec: () => secondsText(Date.now()),
    nginx_version: () => NGINX_VERSION,
    upstream_addr: addressOf,
    upstream_last_addr: addressOf,
    upstream_last_server_name: ({ target }) => target.name,
    upstream_status: ({ reply }) => reply?.status.toString(),
    upstream_response_time: ({ reply, startedAt }) => (reply ? secondsText(performance.now() - startedAt) : undefined),
  },
  prefixes: {
    upstream_http_: (name) => {
      const read = fieldReader(name);
      return ({ reply }) => (reply ? read(reply.fields) : undefined);
    },
  },
};

export function probeVariables(plan: Plan, section: Section): ProbeVariables {
  const variables = new Variables([TABLE], plan.assigned[section]);
  defineLookups(sectionScope(plan, section) as Scope, variables);
  return variables;
}

/** `*_bind`. An address that needs a client comes out empty, and then binds nothing. */
export function compileBind(
  bind: Template | undefined,
  variables: ProbeVariables,
): (holder: ProbeHolder) => Address | undefined {
  const evaluate = variables.compile(bind ?? []);
  return (holder) => {
    const text = evaluate(holder);
    return text === '' ? undefined : parseLocalAddress(text);
  };
}
