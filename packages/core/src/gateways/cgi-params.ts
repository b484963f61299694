/** The parameters that describe a request to a CGI program. */

import { fastcgi, type ParamLine } from '../config/directives/cgi.ts';
import type { Scope } from '../config/scope.ts';
import type { Fields } from '../http1/fields.ts';
import { compilePattern } from '../variables/regexps.ts';
import { builtinTemplate } from '../variables/template.ts';
import type { VariableHolder, Variables } from '../variables/variables.ts';
import type { Param } from './fastcgi-records.ts';

const DEFAULT_HOST: ParamLine = {
  name: 'HTTP_HOST',
  value: builtinTemplate('$host$is_request_port$request_port'),
  ifNotEmpty: true,
};

/** The body arrives without its chunks; and HTTP libraries would send the program's own requests to HTTP_PROXY. */
const NEVER_PASSED = ['HTTP_TRANSFER_ENCODING', 'HTTP_PROXY'];

function paramName(field: string): string {
  return `HTTP_${field.replace(/[a-z]+/g, (run) => run.toUpperCase()).replaceAll('-', '_')}`;
}

/** The `*_param` lines, then the fields that none of them replaces. Fields of one name become one list. */
export function compileParams<H extends VariableHolder>(
  given: readonly ParamLine[],
  variables: Variables<H>,
): (holder: H, fields: Fields | null) => Param[] {
  const named = given.map(({ name }) => name.toUpperCase());
  const lines = named.includes(DEFAULT_HOST.name) ? given : [...given, DEFAULT_HOST];
  // As in nginx, `HTTP_NAME ""` only removes the field.
  const sent = lines.filter(({ name, value }) => value.length > 0 || !name.startsWith('HTTP_'));
  const compiled = sent.map((line) => ({ ...line, evaluate: variables.compile(line.value) }));
  const omitted = new Set([...NEVER_PASSED, DEFAULT_HOST.name, ...named]);

  return (holder, fields) => {
    const params: Param[] = [];
    for (const { name, evaluate, ifNotEmpty } of compiled) {
      const value = evaluate(holder);
      if (value !== '' || !ifNotEmpty) params.push([name, value]);
    }
    const passed = new Map<string, string>();
    fields?.forEach((field, value) => {
      const name = paramName(field);
      if (omitted.has(name)) return;
      const before = passed.get(name);
      passed.set(name, before === undefined ? value : `${before}${name === 'HTTP_COOKIE' ? ';' : ','} ${value}`);
    });
    for (const param of passed) params.push(param);
    return params;
  };
}

export interface ScriptPath {
  scriptName: string;
  pathInfo: string;
}

/** `$fastcgi_script_name` and `$fastcgi_path_info`. */
export function compileScriptPath(scope: Scope): (uri: string) => ScriptPath {
  const index = scope.get(fastcgi.fastcgi_index) ?? '';
  const pattern = scope.get(fastcgi.fastcgi_split_path_info);
  const splitter = pattern && compilePattern(pattern);
  return (uri) => {
    const match = splitter?.exec(uri);
    const script = match ? (match[1] ?? '') : uri;
    return { scriptName: script.endsWith('/') ? script + index : script, pathInfo: match?.[2] ?? '' };
  };
}
