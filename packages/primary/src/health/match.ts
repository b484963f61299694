/** Judges an HTTP reply, whichever protocol brought it. */
import type { HeaderTest, HttpMatch, StatusRange } from '@evenkeel/core/config/directives/match';
import { FieldName } from '@evenkeel/core/http1/fields';
import { fail, type ProbeResult, pass, quoted } from './probe.ts';
import type { ProbeHolder, ProbeReply, ProbeVariables } from './variables.ts';

export const SUCCESS_OR_REDIRECT: StatusRange[] = [[200, 399]];

export function judgeStatus(status: number, ranges: readonly StatusRange[], negated = false): ProbeResult {
  const listed = ranges.some(([first, last]) => status >= first && status <= last);
  return { passed: listed !== negated, reason: `status ${status}` };
}

/** Gives the reason for a failure, or null. */
type Test = (reply: ProbeReply, holder: ProbeHolder) => string | null;

function headerTest({ name, value, negated }: HeaderTest, variables: ProbeVariables): Test {
  const field = new FieldName(name);
  if (value === null) {
    return ({ fields }) =>
      fields.has(field) === negated ? `header ${name} is ${negated ? 'present' : 'missing'}` : null;
  }
  const matches =
    typeof value === 'string' ? (_: ProbeHolder, text: string) => text === value : variables.matcher(value);
  return ({ fields }, holder) => {
    const found = fields.getAll(field);
    if (found.length === 0) return `header ${name} is missing`;
    const matched = found.some((text) => matches(holder, text));
    return matched === negated ? `header ${name} is ${quoted(found.join(', '))}` : null;
  };
}

function bodyTest({ regex, negated }: NonNullable<HttpMatch['body']>, variables: ProbeVariables): Test {
  const matches = variables.matcher(regex);
  const reason = negated ? `body matched ${quoted(regex.text)}` : 'body did not match';
  return ({ body }, holder) => (matches(holder, body) === negated ? reason : null);
}

function requireTest(name: string, variables: ProbeVariables): Test {
  const get = variables.getter(name);
  return (_, holder) => {
    const value = get(holder) ?? '';
    return value === '' || value === '0' ? `$${name} is ${value || 'empty'}` : null;
  };
}

export type Judge = (reply: ProbeReply, holder: ProbeHolder) => ProbeResult;

/** A `match` without a `status` line takes any status. */
export function compileMatch(match: HttpMatch | null, variables: ProbeVariables): Judge {
  if (match === null) return ({ status }) => judgeStatus(status, SUCCESS_OR_REDIRECT);
  const tests = [
    ...match.headers.map((header) => headerTest(header, variables)),
    ...(match.body ? [bodyTest(match.body, variables)] : []),
    ...match.required.map((name) => requireTest(name, variables)),
  ];
  return (reply, holder) => {
    const byStatus = match.status && judgeStatus(reply.status, match.status.ranges, match.status.negated);
    if (byStatus && !byStatus.passed) return byStatus;
    // What a `map` gave for the request was worked out without the reply.
    holder.values = null;
    holder.reply = reply;
    for (const test of tests) {
      const reason = test(reply, holder);
      if (reason !== null) return fail(reason);
    }
    return pass(`status ${reply.status}`);
  };
}
