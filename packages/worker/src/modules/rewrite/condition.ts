/** The condition of an `if`. */
import { constants, type Stats } from 'node:fs';
import { type Condition, type FileTest, rewrite } from '@evenkeel/core/config/directives/rewrite';
import type { Regex } from '@evenkeel/core/config/regex';
import type { Exchange } from '../../http/exchange.ts';
import { FileOpener } from '../../http/files/open-file.ts';
import type { Location } from '../../http/location.ts';
import { compileOperand } from './captures.ts';

const FILE_TESTS: Record<FileTest, (stats: Stats) => boolean> = {
  f: (stats) => stats.isFile(),
  d: (stats) => stats.isDirectory(),
  e: (stats) => stats.isFile() || stats.isDirectory(),
  x: (stats) => (stats.mode & constants.S_IXUSR) !== 0,
};

function compileFileTest(location: Location, kind: FileTest): (exchange: Exchange, path: string) => boolean {
  const opener = new FileOpener(location);
  return (exchange, path) => {
    try {
      const stats = path.includes('\0') ? undefined : opener.stat(exchange, path);
      return stats !== undefined && FILE_TESTS[kind](stats);
    } catch (error) {
      opener.report(exchange, 'stat', path, error);
      return false;
    }
  };
}

/** Unlike a location's or a map's, a regex of `rewrite` or `if` clears the captures when it does not match. */
export function compileMatch({ scope, variables }: Location, regex: Regex): (x: Exchange, subject: string) => boolean {
  const matches = variables.matcher(regex);
  const logs = scope.get(rewrite.rewrite_log);
  return (exchange, subject) => {
    const matched = matches(exchange, subject);
    if (!matched) exchange.captures = null;
    if (logs) exchange.log('notice', `"${regex.text}" ${matched ? 'matches' : 'does not match'} "${subject}"`);
    return matched;
  };
}

type Test = (exchange: Exchange, subject: string, rewritten: boolean) => boolean;

function compileTest(location: Location, condition: Condition): Test {
  switch (condition.test) {
    case 'truth':
      return (_, subject) => subject !== '' && subject !== '0';
    case 'equals': {
      const other = compileOperand(location, condition.other);
      return (exchange, subject, rewritten) => subject === other(exchange, rewritten);
    }
    case 'matches':
      return compileMatch(location, condition.regex);
    case 'file':
      return compileFileTest(location, condition.kind);
  }
}

export function compileCondition(
  location: Location,
  condition: Condition,
): (x: Exchange, rewritten: boolean) => boolean {
  const subject = compileOperand(location, condition.subject);
  const test = compileTest(location, condition);
  const { negated } = condition;
  return (exchange, rewritten) => test(exchange, subject(exchange, rewritten), rewritten) !== negated;
}
