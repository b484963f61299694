/** `access_log`, for requests and for sessions. */
import { appendFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { hexByte, toText } from '@evenkeel/core/bytes';
import { type AccessLogPlan, accessLog, type LogFormat } from '@evenkeel/core/config/directives/access-log';
import type { Scope } from '@evenkeel/core/config/scope';
import { describeError } from '@evenkeel/core/errors';
import type { VariableHolder, Variables } from '@evenkeel/core/variables/variables';
import type { Runtime } from '../../thread/runtime.ts';

const UNSAFE = /[\x00-\x1f"\\\x7f-\xff]/g;
const UNSAFE_IN_JSON = /[\x00-\x1f"\\]/g;
const LINE_BREAK = /[\r\n]/g;

const hexEscape = (character: string): string => `\\x${hexByte(character)}`;
const jsonEscape = (character: string): string =>
  JSON.stringify(character)
    .slice(1, -1)
    .replace(/(?<=u00.)[a-f]/, (digit) => digit.toUpperCase());

/** Testing first is several times faster for the usual value, which needs nothing. */
function escaped(value: string, unsafe: RegExp, encode: (character: string) => string): string {
  return unsafe.test(value) ? value.replace(unsafe, encode) : value;
}

const ENCODERS: Record<LogFormat['escape'], (value: string | undefined) => string> = {
  default: (value) => (value === undefined ? '-' : escaped(value, UNSAFE, hexEscape)),
  json: (value) => escaped(value ?? '', UNSAFE_IN_JSON, jsonEscape),
  // Even here a value cannot start a line of its own.
  none: (value) => escaped(value ?? '', LINE_BREAK, hexEscape),
};

interface Context<H extends VariableHolder> {
  runtime: Runtime;
  variables: Variables<H>;
}

/** A value is part of one name: it cannot add a directory, or leave the one that the configuration chose. */
const inFileName = (value: string | undefined): string => (value ?? '').replace(/[/\0]|^\.+$/g, '_');

function compileWriter<H extends VariableHolder>(
  plan: AccessLogPlan,
  { runtime, variables }: Context<H>,
): (line: string, holder: H) => void {
  const { to } = plan;
  if ('path' in to) {
    const writer = runtime.logWriters.open(to.path);
    return (line) => writer.write(line);
  }
  if ('syslog' in to) {
    const syslog = runtime.logs.syslog(to.syslog);
    return (line) => syslog.write(Buffer.from(line, 'latin1'));
  }
  const name = variables.compile(to.computed, inFileName);
  return (line, holder) => {
    const path = toText(name(holder));
    try {
      appendFileSync(resolve(runtime.plan.prefix, path), line, { encoding: 'latin1', mode: 0o644 });
    } catch (error) {
      runtime.log.write('crit', `open() "${path}" failed (${describeError(error)})`);
    }
  };
}

function compileLogs<H extends VariableHolder>(
  plans: readonly (AccessLogPlan | 'off')[],
  { runtime, variables }: Context<H>,
): ((holder: H) => void) | null {
  if (plans.length === 0 || plans.includes('off')) return null;
  const logs = (plans as AccessLogPlan[]).map((plan) => ({
    write: compileWriter(plan, { runtime, variables }),
    format: variables.compile([...plan.format.template, '\n'], ENCODERS[plan.format.escape]),
    condition: plan.condition && variables.compile(plan.condition),
  }));
  return (holder) => {
    for (const { write, format, condition } of logs) {
      const wanted = condition === null ? '1' : condition(holder);
      if (wanted !== '' && wanted !== '0') write(format(holder), holder);
    }
  };
}

export function compileAccessLog<H extends VariableHolder>(
  scope: Scope,
  context: Context<H>,
): ((holder: H) => void) | null {
  const plans = scope.get(accessLog.access_log);
  return plans.length === 0 ? null : context.runtime.share(compileLogs<H>, plans, context);
}
