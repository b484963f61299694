/** Turns configuration files into a plan, or into the list of everything that is wrong with them. */
import { dirname } from 'node:path';
import { toBytes } from '../bytes.ts';
import { Loader, type LoaderOptions } from './loader.ts';
import type { Plan } from './plan.ts';
import { ConfigError, type Problem } from './problems.ts';
import { Sources } from './sources.ts';

export interface LoadOptions extends Omit<LoaderOptions, 'configDirectory'> {
  /** The absolute path of the main file. */
  file: string;
  /** Stands in for the main file's content. */
  text?: string;
  /** Directives of the main context, as `-g` gives them. */
  globals?: string;
}

export interface LoadedConfig {
  plan: Plan;
  warnings: Problem[];
  /** The content of each file that was read, as byte strings. */
  files: Map<string, string>;
}

/** Rejects with a `ConfigError`. */
export async function loadConfig(options: LoadOptions): Promise<LoadedConfig> {
  const problems: Problem[] = [];
  const sources = new Sources(options.file, options.offline, problems);
  const statements = [
    ...sources.parse(toBytes(options.globals ?? ''), 'command line'),
    ...(options.text === undefined ? sources.read(options.file) : sources.parse(toBytes(options.text), options.file)),
  ];
  const plan = await new Loader({ ...options, configDirectory: dirname(options.file) }, problems).load(statements);
  if (plan.listeners.length === 0 && !problems.some(({ level }) => level === 'emerg')) {
    problems.push({
      level: 'warn',
      message: toBytes(`the configuration in ${options.file} listens on nothing`),
      suggestion: 'add a "server" block, or check that each "include" finds its files',
    });
  }
  const ordered = inFileOrder(problems, [...sources.files.keys()]);
  if (ordered.some((problem) => problem.level === 'emerg')) throw new ConfigError(ordered);
  return { plan, warnings: ordered, files: sources.files };
}

/** A file that is included twice has each of its faults once. */
function inFileOrder(problems: Problem[], files: string[]): Problem[] {
  const unique = new Map(problems.map((p) => [`${p.origin?.file}:${p.origin?.line} ${p.message}`, p]));
  const rank = new Map(files.map((file, index) => [file, index]));
  const fileOf = (problem: Problem): number => rank.get(problem.origin?.file ?? '') ?? -1;
  return [...unique.values()].sort((a, b) => fileOf(a) - fileOf(b) || (a.origin?.line ?? 0) - (b.origin?.line ?? 0));
}
