import { parseTemplate, type Template } from '../../variables/template.ts';
import { type Arguments, type Context, type Directive, defineModule, HTTP_IF, list, setting } from '../directive.ts';
import { Invalid } from '../problems.ts';
import { parseRegex, type Regex } from '../regex.ts';
import type { Block } from '../scope.ts';
import type { Site } from '../site.ts';
import { flag, parseChoice, parseVariableName, withBlock, words } from '../values.ts';

export type FileTest = 'f' | 'd' | 'e' | 'x';

export type Condition = { subject: Template; negated: boolean } & (
  | { test: 'truth' }
  | { test: 'equals'; other: Template }
  | { test: 'matches'; regex: Regex }
  | { test: 'file'; kind: FileTest }
);

export interface Assignment {
  variable: string;
  value: Template;
}

export interface Rewrite {
  regex: Regex;
  /** The replacement up to its first literal "?", and what follows that. */
  path: Template;
  query: Template | null;
  /** The replacement does not end in "?", so the request's arguments are added. */
  keepsArgs: boolean;
  /** A number is the status of a redirect. */
  flag: 'last' | 'break' | 301 | 302 | null;
}

export type Instruction =
  | { op: 'return'; status: number; text: Template | null }
  | ({ op: 'rewrite' } & Rewrite)
  | ({ op: 'set' } & Assignment)
  | { op: 'if'; condition: Condition; block: Block }
  | { op: 'break' };

const SCRIPT: Context[] = ['server', 'location', 'if in server', 'if in location'];
const ABSOLUTE_URL = /^(https?:\/\/|\$scheme)/;

function parseReturn([first, text]: string[], site: Site): Instruction {
  if (/^\d{1,3}$/.test(first)) {
    return { op: 'return', status: Number(first), text: text === undefined ? null : parseTemplate(text, site) };
  }
  if (text !== undefined || !ABSOLUTE_URL.test(first)) throw new Invalid(`invalid return code "${first}"`);
  return { op: 'return', status: 302, text: parseTemplate(first, site) };
}

function parseRewriteFlag(word: string | undefined, replacement: string): Rewrite['flag'] {
  const written = word === undefined ? null : parseChoice(word, ['last', 'break', 'redirect', 'permanent']);
  if (written === 'permanent') return 301;
  return written === 'redirect' || ABSOLUTE_URL.test(replacement) ? 302 : written;
}

function parseRewrite([pattern, replacement, word]: string[], site: Site): Instruction {
  if (replacement === '') throw new Invalid('empty replacement');
  const keepsArgs = !replacement.endsWith('?');
  const text = keepsArgs ? replacement : replacement.slice(0, -1);
  const question = text.indexOf('?');
  return {
    op: 'rewrite',
    regex: parseRegex(pattern, false, site),
    path: parseTemplate(question < 0 ? text : text.slice(0, question), site),
    query: question < 0 ? null : parseTemplate(text.slice(question + 1), site),
    keepsArgs,
    flag: parseRewriteFlag(word, replacement),
  };
}

const assignedBefore = (): Set<string> => new Set();

export function parseAssignment([name, value]: string[], site: Site): Assignment {
  const variable = parseVariableName(name);
  site.assignVariable(variable);
  // Of `set` and `auth_request_set`, the first to name a variable decides what it is until then.
  const key = `${site.section} ${variable}`;
  if (site.name === 'set' && !site.state(assignedBefore).has(key)) site.plan.startEmpty[site.section].push(variable);
  site.state(assignedBefore).add(key);
  return { variable, value: parseTemplate(value, site) };
}

/** The words between the parentheses, which may stand alone or touch their neighbours. */
function conditionWords(args: string[]): string[] {
  const inner = [...args];
  if (!inner[0].startsWith('(') || !inner.at(-1)?.endsWith(')')) {
    throw new Invalid(
      `invalid condition "${args.join(' ')}"`,
      'put it in parentheses, after a space: if ($name) { … }',
    );
  }
  if (inner[0] === '(') inner.shift();
  else inner[0] = inner[0].slice(1);
  const last = inner.pop() as string;
  return last === ')' ? inner : [...inner, last.slice(0, -1)];
}

function parseCondition(args: string[], site: Site): Condition {
  const inner = conditionWords(args);
  const [first = '', operator, operand] = inner;
  const file = /^(!?)-([fdex])$/.exec(first);
  if (file && inner.length === 2) {
    return {
      test: 'file',
      kind: file[2] as FileTest,
      subject: parseTemplate(operator, site),
      negated: file[1] === '!',
    };
  }
  if (!/^\$(\w+|\{\w+\})$/.test(first) || (inner.length !== 1 && inner.length !== 3)) {
    throw new Invalid(
      `invalid condition "${inner.join(' ')}"`,
      'write ($name), ($name = VALUE), ($name ~ REGEX) or (-f PATH); combine conditions with "map"',
    );
  }
  const subject = parseTemplate(first, site);
  if (operator === undefined) return { test: 'truth', subject, negated: false };
  const negated = parseChoice(operator, ['=', '!=', '~', '~*', '!~', '!~*']).startsWith('!');
  if (operator.endsWith('=')) return { test: 'equals', other: parseTemplate(operand, site), subject, negated };
  return { test: 'matches', regex: parseRegex(operand, operator.endsWith('*'), site), subject, negated };
}

function parseIf(args: string[], site: Site): Instruction {
  const block = site.block(site.context === 'server' ? 'if in server' : 'if in location');
  return { op: 'if', condition: parseCondition(args, site), block };
}

/** They run in the order of the file, so they share a list: any of these rows reads all of it. */
function instruction(
  contexts: Context[],
  args: Arguments<Instruction>,
  help: string,
): Directive<readonly Instruction[]> {
  return list(contexts, args, help, { key: 'script', inherited: false });
}

export const rewrite = defineModule(
  { title: 'Rewriting' },
  {
    return: instruction(
      SCRIPT,
      words('CODE [TEXT] | CODE URL | URL', 1, 2, parseReturn),
      'Answers at once. 444 just closes.',
    ),
    rewrite: instruction(
      SCRIPT,
      words('REGEX REPLACEMENT [last | break | redirect | permanent]', 2, 3, parseRewrite),
      'Changes a path that matches, or redirects. A final `?` drops the request’s arguments.',
    ),
    set: instruction(
      [...SCRIPT, 'stream server'],
      words('$NAME VALUE', 2, 2, (args, site) => ({ op: 'set', ...parseAssignment(args, site) })),
      'Gives a variable a value.',
    ),
    if: instruction(
      ['server', 'location'],
      withBlock(words('(CONDITION)', 1, Infinity, parseIf)),
      'Runs the block, and uses its settings, if the condition holds: `$name`, `=`, `~`, `~*`, `-f`, `-d`, `-e` or ' +
        '`-x`, each operator also with `!`.',
    ),
    break: instruction(
      SCRIPT,
      words('', 0, 0, () => ({ op: 'break' })),
      'Skips the remaining directives of this table, and stays in the location.',
    ),
    rewrite_log: setting([...HTTP_IF, 'if in server'], flag, 'off', 'Logs each match and its result at `notice`.'),
    uninitialized_variable_warn: setting(
      [...HTTP_IF, 'if in server'],
      flag,
      'on',
      'Warns when a variable is read before its `set`.',
    ),
  },
);
