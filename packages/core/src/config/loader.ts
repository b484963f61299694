/** Walks statements through the directive rows. A faulty statement is reported and skipped. */
import { resolve } from 'node:path';
import { AddressError, isIp } from '../address.ts';
import { toText } from '../bytes.ts';
import { describeError, errorCode } from '../errors.ts';
import { inSlices, type Work } from '../slices.ts';
import { checkAssignable } from '../variables/assignable.ts';
import { RECORD_PREFIX, warnOfUnknownRecord } from '../variables/proxy-records.ts';
import { FIRST_FREE_SLOT, MAX_SLOTS } from '../zone/layout.ts';
import { ZoneFullError } from '../zone/zone.ts';
import { builtinVariables, DIRECTIVES, findDirective, isDirectiveName, whyMissing } from './catalog.ts';
import type { Context, Directive, Repeats, Section } from './directive.ts';
import type { Plan } from './plan.ts';
import { Invalid, type Origin, type Problem, problemsOf, suggestName } from './problems.ts';
import { type Block, Scope } from './scope.ts';
import { markSecrets } from './secrets.ts';
import type { Site } from './site.ts';
import { MAX_CONFIG_BYTES, readUpTo } from './sources.ts';
import { parseStatements, type Statement, unfold } from './syntax.ts';

export interface LoaderOptions {
  prefix: string;
  configDirectory: string;
  offline: boolean;
  lookup(host: string): Promise<string[]>;
}

/** Each fault costs a search for the name that was meant. */
const MAX_FAULTS = 1000;

/** The value that a block holds once another line has given `value`. */
function combine(repeats: Repeats, earlier: unknown, value: unknown): unknown {
  if (repeats === 'never' || repeats === 'last') return value;
  const items = (earlier ?? []) as unknown[];
  if (repeats === 'union') return items.concat(value);
  items.push(value);
  return items;
}

/** A directive on a later line that has become an argument, because the ";" before it is missing. */
function runOnOf({ words, origin }: Statement): string | undefined {
  return words.slice(1).find((word) => isDirectiveName(word) && !origin.text.includes(word));
}

/** Nobody reads the arguments of a directive without effect, so it could swallow a `deny` or a `location` unnoticed. */
function refuseRunOn(statement: Statement): void {
  const [name, ...args] = statement.words;
  const runOn = runOnOf(statement);
  if (runOn === undefined && !(statement.children && args.length > 0)) return;
  throw new Invalid(`directive "${name}" is not terminated by ";"`, runOn && `is a ";" missing before "${runOn}"?`);
}

/** Checks of certificates take seconds in all, during which the primary has probes to run. */
function* running(checks: readonly (() => void)[]): Work {
  for (const check of checks) yield check();
}

export class Loader {
  readonly plan: Plan;
  readonly checks: (() => void)[] = [];
  readonly lookups: Promise<void>[] = [];
  readonly states = new Map<unknown, unknown>();
  readonly assigned: Record<Section, Set<string>> = { http: new Set(), stream: new Set() };
  readonly builtin = { http: builtinVariables('http'), stream: builtinVariables('stream') };
  private readonly answers = new Map<string, Promise<string[]>>();
  private readonly warnedMissing = new Set<string>();
  private faults = 0;

  constructor(
    readonly options: LoaderOptions,
    readonly problems: Problem[],
  ) {
    this.plan = {
      prefix: options.prefix,
      defaults: {},
      main: {},
      listeners: [],
      upstreams: {},
      slots: [],
      regions: {},
      logFiles: {},
      directories: [],
      assigned: { http: [], stream: [] },
      startEmpty: { http: [], stream: [] },
      logBuffers: {},
      regexes: [],
    };
  }

  async load(statements: Statement[]): Promise<Plan> {
    const defaults = new Scope(this.plan.defaults, null);
    for (const directive of DIRECTIVES) {
      if (directive.default === undefined) continue;
      const [statement] = parseStatements(`${directive.name} ${directive.default};`, 'defaults', this.problems);
      const site = new StatementSite(this, statement, directive.contexts[0], defaults);
      defaults.block[directive.key] = directive.arguments.parse(statement.words.slice(1), site);
    }
    this.read(statements, 'main', defaults.child(this.plan.main));
    // A check may resolve a name or add a check.
    while (this.checks.length + this.lookups.length > 0) {
      await Promise.all(this.lookups.splice(0));
      await inSlices(running(this.checks.splice(0)), setImmediate);
    }
    this.plan.assigned = { http: [...this.assigned.http], stream: [...this.assigned.stream] };
    this.plan.slots = [...new Set(this.plan.slots)];
    this.checkSlots();
    return this.plan;
  }

  private checkSlots(): void {
    const { slots, upstreams } = this.plan;
    const wanted = Object.values(upstreams).reduce((sum, { servers }) => sum + 1 + servers.length, slots.length);
    if (wanted > MAX_SLOTS - FIRST_FREE_SLOT) this.problems.push(...problemsOf(new ZoneFullError()));
  }

  read(statements: Statement[], context: Context, scope: Scope): void {
    for (const statement of statements) {
      if (this.faults >= MAX_FAULTS) return;
      const site = new StatementSite(this, statement, context, scope);
      this.attempt(statement.origin, () => this.apply(findDirective(site.name, context), statement, site));
    }
  }

  attempt(origin: Origin, action: () => void): void {
    if (this.faults >= MAX_FAULTS) return;
    try {
      action();
    } catch (error) {
      if (!(error instanceof Invalid || error instanceof AddressError)) throw error;
      const own = error instanceof Invalid ? error : undefined;
      this.problems.push({
        level: 'emerg',
        message: error.message,
        origin: own?.origin ?? origin,
        suggestion: own?.suggestion,
      });
      if (++this.faults === MAX_FAULTS) {
        this.problems.push({ level: 'emerg', message: 'too many faults: the rest is not checked', origin });
      }
    }
  }

  lookup(host: string): Promise<string[]> {
    const answer = this.answers.get(host) ?? this.options.lookup(host);
    this.answers.set(host, answer);
    return answer;
  }

  private apply(directive: Directive, statement: Statement, site: Site): void {
    const { name, key, arguments: shape } = directive;
    const args = statement.words.slice(1);
    if (directive.kind === 'tuning' || directive.kind === 'missing') refuseRunOn(statement);
    if (directive.kind === 'tuning') return;
    if (directive.kind === 'missing') {
      if (args[0] === 'off' || this.warnedMissing.has(name)) return;
      this.warnedMissing.add(name);
      site.warn(`"${name}" has no effect`, directive.help);
      return;
    }
    const block = site.scope.block;
    if (directive.repeats === 'never' && block[key] !== undefined) {
      throw new Invalid(`"${name}" directive is duplicate`, 'this block already sets it: keep one');
    }
    try {
      if (shape.block && !statement.children) throw new Invalid(`directive "${name}" has no opening "{"`);
      if (!shape.block && statement.children) throw new Invalid(`directive "${name}" is not terminated by ";"`);
      if (args.length < shape.min || args.length > shape.max) {
        throw new Invalid(`invalid number of arguments in "${name}" directive`);
      }
      const value = shape.parse(args, site);
      block[key] = combine(directive.repeats, block[key], value);
    } catch (error) {
      if (!(error instanceof Invalid || error instanceof AddressError)) throw error;
      const runOn = runOnOf(statement);
      const own = error instanceof Invalid ? error.suggestion : undefined;
      const syntax = `syntax: ${name} ${shape.syntax}`.trim() + (shape.block ? ' { … }' : ';');
      throw new Invalid(error.message, runOn ? `is a ";" missing before "${runOn}"?` : (own ?? syntax));
    }
  }
}

class StatementSite implements Site {
  readonly name: string;
  readonly origin: Origin;
  readonly section: Section;
  readonly plan: Plan;
  readonly offline: boolean;

  constructor(
    private readonly loader: Loader,
    private readonly statement: Statement,
    readonly context: Context,
    readonly scope: Scope,
  ) {
    this.name = statement.words[0];
    this.origin = statement.origin;
    this.section = context.startsWith('stream') ? 'stream' : 'http';
    this.plan = loader.plan;
    this.offline = loader.options.offline;
  }

  warn(message: string, suggestion?: string): void {
    this.loader.problems.push({ level: 'warn', message, origin: this.origin, suggestion });
  }

  later(check: () => void): void {
    this.loader.checks.push(() => this.loader.attempt(this.origin, check));
  }

  state<T>(create: () => T): T {
    if (!this.loader.states.has(create)) this.loader.states.set(create, create());
    return this.loader.states.get(create) as T;
  }

  block(context: Context, block: Block = {}): Block {
    this.loader.read(this.statement.children ?? [], context, this.scope.child(block));
    return block;
  }

  entries(read: (words: string[], site: Site) => void): void {
    this.readEntries(this.statement.children ?? [], read);
  }

  fileEntries(path: string, source: string, read: (words: string[], site: Site) => void): void {
    this.readEntries(parseStatements(source, path, this.loader.problems), read);
  }

  private readEntries(entries: Statement[], read: (words: string[], site: Site) => void): void {
    for (const entry of entries) {
      if (entry.fold) this.readFold(entry as Required<Statement>, read);
      else
        this.loader.attempt(entry.origin, () => {
          if (entry.children) throw new Invalid('unexpected "{"', `a line in "${this.name}" ends with ";"`);
          read(entry.words, new StatementSite(this.loader, entry, this.context, this.scope));
        });
    }
  }

  private readFold(fold: Required<Statement>, read: (words: string[], site: Site) => void): void {
    const { problems } = this.loader;
    const known = problems.length;
    const entries = unfold(fold);
    this.readEntries(entries, read);
    if (problems.length > known) markSecrets(entries, []);
  }

  path(word: string): string {
    return resolve(this.plan.prefix, toText(word));
  }

  configPath(word: string): string {
    return resolve(this.loader.options.configDirectory, toText(word));
  }

  readFile(path: string, presence?: 'optional'): Buffer | null {
    if (this.offline) return null;
    try {
      const file = readUpTo(path, MAX_CONFIG_BYTES);
      if (file.length > MAX_CONFIG_BYTES) throw new Error(`it is larger than ${MAX_CONFIG_BYTES >> 20} MiB`);
      return file;
    } catch (error) {
      if (presence === 'optional' && errorCode(error) === 'ENOENT') return null;
      throw new Invalid(`open() "${path}" failed (${describeError(error)})`, 'check the path and its permissions');
    }
  }

  resolve(host: string): string[] {
    if (isIp(host)) return [host];
    const ips: string[] = [];
    if (this.offline) return ips;
    const fail = (error: unknown): void => {
      const message = `host not found: "${host}" (${errorCode(error) ?? describeError(error)})`;
      const suggestion = 'check the name; "-t --offline" validates without resolving';
      this.loader.problems.push({ level: 'emerg', message, origin: this.origin, suggestion });
    };
    this.loader.lookups.push(this.loader.lookup(host).then((found) => void ips.push(...found), fail));
    return ips;
  }

  assignVariable(name: string): void {
    checkAssignable(name, this.loader.builtin[this.section]);
    this.loader.assigned[this.section].add(name);
  }

  useVariable(name: string): void {
    if (name.startsWith(RECORD_PREFIX)) {
      this.later(() => this.loader.assigned[this.section].has(name) || warnOfUnknownRecord(name, this));
    }
    const why = whyMissing(this.section, name);
    if (why !== undefined) this.warn(`"$${name}" has no value`, why);
    const builtin = this.loader.builtin[this.section];
    if (builtin.some((known) => (known.endsWith('_') ? name.startsWith(known) : name === known))) return;
    this.later(() => {
      const assigned = this.loader.assigned[this.section];
      if (assigned.has(name)) return;
      const suggestion = suggestName(name, [...assigned, ...builtin], '$') ?? 'define it with "set" or "map"';
      throw new Invalid(`unknown "${name}" variable`, suggestion);
    });
  }

  useSlot(key: string): string {
    this.plan.slots.push(key);
    return key;
  }

  declareRegion(name: string, owner: string, bytes: number): void {
    if (Object.hasOwn(this.plan.regions, name)) {
      throw new Invalid(`the shared memory zone "${name}" is already declared`, 'give each zone its own name');
    }
    this.plan.regions[name] = { owner, bytes };
  }
}
