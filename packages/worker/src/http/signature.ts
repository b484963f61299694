import { http } from '@evenkeel/core/config/directives/http';
import type { Scope } from '@evenkeel/core/config/scope';
import { fieldValue } from '@evenkeel/core/http1/fields';
import { constantOf } from '@evenkeel/core/variables/template';
import type { Evaluator, VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import { NGINX_VERSION, VERSION } from '@evenkeel/core/version';

/** Monitors and scripts that were written for nginx match on its name, so a move to Evenkeel does not change it. */
const SIGNATURES = new Map([
  ['on', `nginx/${NGINX_VERSION}`],
  ['build', `nginx/${NGINX_VERSION} (evenkeel-${VERSION})`],
  ['off', 'nginx'],
]);

const signatureOf = (value: string): string => SIGNATURES.get(value.toLowerCase()) ?? fieldValue(value);

/** `server_tokens`. */
export function compileSignature<H extends VariableHolder>(scope: Scope, variables: Variables<H>): Evaluator<H> {
  const template = scope.get(http.server_tokens);
  const constant = constantOf(template);
  if (constant !== undefined) return variables.compile([signatureOf(constant)]);
  const evaluate = variables.compile(template);
  return (holder) => signatureOf(evaluate(holder));
}
