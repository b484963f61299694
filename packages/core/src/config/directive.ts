/** The rows that describe directives. One row drives parsing, inheritance, messages and docs/directives.md. */
import type { Site } from './site.ts';

export type Section = 'http' | 'stream';

export type Context =
  | 'main'
  | 'events'
  | 'http'
  | 'server'
  | 'location'
  | 'if in server'
  | 'if in location'
  | 'limit_except'
  | 'upstream'
  | 'stream'
  | 'stream server'
  | 'stream upstream';

export const HTTP_SERVER: readonly Context[] = ['http', 'server'];
export const HTTP: readonly Context[] = ['http', 'server', 'location'];
export const HTTP_IF: readonly Context[] = [...HTTP, 'if in location'];
export const STREAM: readonly Context[] = ['stream', 'stream server'];
export const UPSTREAM: readonly Context[] = ['upstream', 'stream upstream'];

/**
 * What a second line in one block does.
 * - `never`: it is an error.
 * - `list`: each line is one item of the value.
 * - `union`: the value is an array, to which each line adds its words. nginx's bit masks are of this kind.
 * - `last`: it replaces the first.
 */
export type Repeats = 'never' | 'list' | 'union' | 'last';

/** How a directive's arguments are read. The value must be plain data: it travels to the workers in the plan. */
export interface Arguments<T> {
  syntax: string;
  min: number;
  max: number;
  /** The directive is followed by `{ … }`, which `parse` reads through `site.block` or `site.entries`. */
  block?: boolean;
  /** For the rows that take these arguments and do not say otherwise. */
  repeats?: Repeats;
  parse(args: string[], site: Site): T;
}

type Kind = 'implemented' | 'tuning' | 'missing' | 'refused';

export interface Directive<V = unknown> {
  name: string;
  /** The key that holds its value in a block. Directives whose order or exclusion matters share one. */
  key: string;
  kind: Kind;
  contexts: readonly Context[];
  arguments: Arguments<unknown>;
  /** As it would be written in a file. */
  default?: string;
  repeats: Repeats;
  /** A block without it takes its parent's value; a list is taken whole or not at all. */
  inherited: boolean;
  help: string;
  /** The value of a row that no file can set. */
  fixed?: V;
  /** Never set: it carries the value's type. */
  readonly value?: V;
}

interface RowOptions {
  key?: string;
  inherited?: boolean;
  repeats?: Repeats;
}

function row<V>(contexts: readonly Context[], args: Arguments<unknown>, help: string, rest: object): Directive<V> {
  const defaults = { name: '', key: '', kind: 'implemented', inherited: true } as const;
  return { ...defaults, repeats: args.repeats ?? 'never', contexts, arguments: args, help, ...rest };
}

/** A directive that always has a value. */
export function setting<T>(
  contexts: readonly Context[],
  args: Arguments<T>,
  byDefault: string,
  help: string,
  options: RowOptions = {},
): Directive<T> {
  return row(contexts, args, help, { default: byDefault, ...options });
}

export function optional<T>(
  contexts: readonly Context[],
  args: Arguments<T>,
  help: string,
  options: RowOptions = {},
): Directive<T | undefined> {
  return row(contexts, args, help, options);
}

/** A directive that may be repeated. Its values keep the file's order. */
export function list<T>(
  contexts: readonly Context[],
  args: Arguments<T>,
  help: string,
  options: RowOptions = {},
): Directive<readonly T[]> {
  return row(contexts, args, help, { repeats: 'list', ...options });
}

const ANY_WORDS: Arguments<undefined> = { syntax: '…', min: 0, max: Infinity, parse: () => undefined };

/** Stands in for a row of a family where a protocol has no such directive. It belongs in no module. */
export function fixed<T>(value: T): Directive<T> {
  return row([], ANY_WORDS, '', { fixed: value, inherited: false });
}

/** Tuning that changes no reply, route or access in nginx: `help` says why. Accepted in silence. */
export function tuning(contexts: readonly Context[], help: string): Directive<undefined> {
  return row(contexts, ANY_WORDS, help, { kind: 'tuning' });
}

/** An optimisation that is safe to do without. One warning, unless it is being turned off. */
export function missing(contexts: readonly Context[], why: string): Directive<undefined> {
  return row(contexts, ANY_WORDS, why, { kind: 'missing' });
}

/** Something that Evenkeel cannot honour. An error that says why. A name may be a pattern with "*". */
export function refused(why: string): Directive<undefined> {
  return row([], ANY_WORDS, why, { kind: 'refused' });
}

export interface ModuleInfo {
  title: string;
  /** Names and help of the variables it provides. A name that ends in "_" is a prefix. */
  variables?: Partial<Record<Section, Record<string, string>>>;
  /** Those of them that have a value in nginx and none here. A use of one gets a warning, with its help. */
  missingVariables?: readonly string[];
}

export const INFO = Symbol('module info');

export type Module<Rows = Record<string, Directive>> = Rows & { [INFO]: ModuleInfo };

/** Names the rows after their keys, so that code reads `scope.get(proxy.proxy_pass)`. */
export function defineModule<Rows extends Record<string, Directive>>(info: ModuleInfo, rows: Rows): Module<Rows> {
  for (const [name, directive] of Object.entries(rows)) {
    directive.name ||= name;
    directive.key ||= directive.contexts[0] === 'main' ? directive.name : `${directive.contexts[0]} ${directive.name}`;
  }
  return Object.assign(rows, { [INFO]: info });
}

/** Names rows `prefix_key`, for families such as `proxy_*` and `fastcgi_*` that one piece of code reads. */
export function prefixed<Rows extends Record<string, Directive>>(prefix: string, rows: Rows): Rows {
  for (const [name, directive] of Object.entries(rows)) directive.name = `${prefix}_${name}`;
  return rows;
}
