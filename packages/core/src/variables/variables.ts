/** Compiles templates to functions. It is generic over what holds the values: a request, a session or a probe. */
import type { Regex } from '../config/regex.ts';
import { compilePattern } from './regexps.ts';
import { constantOf, type Template, type TemplatePart } from './template.ts';

export interface VariableHolder {
  /** Values that were assigned or cached. Null until there is one. */
  values: Map<string, string | undefined> | null;
  /** The last regex match. */
  captures: readonly (string | undefined)[] | null;
  log?(level: 'error', message: string): void;
}

/** Undefined means "not found", which a log shows as "-" and a template as nothing. */
export type Getter<H> = (holder: H) => string | undefined;
export type Setter<H> = (holder: H, value: string) => void;
export type Evaluator<H> = (holder: H) => string;

export interface VariableTable<H> {
  getters?: Record<string, Getter<H>>;
  /** By prefix, such as `http_`. Called at load with the rest of the name. */
  prefixes?: Record<string, (rest: string) => Getter<H>>;
  /** For variables whose assignment changes the holder, such as `$args`. */
  setters?: Record<string, Setter<H>>;
  /** Variables whose source changes, but which in nginx keep what their first reading gave, even if that was nothing. */
  keeps?: { names: RegExp; while(holder: H): boolean };
}

export function storeValue(holder: VariableHolder, name: string, value: string | undefined): void {
  holder.values ??= new Map();
  holder.values.set(name, value);
}

export function concatenate<H>(parts: readonly Evaluator<H>[]): Evaluator<H> {
  if (parts.length === 1) return parts[0];
  return (holder) => {
    let result = '';
    for (let i = 0; i < parts.length; i++) result += parts[i](holder);
    return result;
  };
}

export class Variables<H extends VariableHolder> {
  private readonly getters = new Map<string, Getter<H>>();
  private readonly setters = new Map<string, Setter<H>>();
  private readonly prefixes: [string, (rest: string) => Getter<H>][] = [];
  private readonly keeps: NonNullable<VariableTable<H>['keeps']>[] = [];
  /** Where each variable that the configuration assigns gets its value while a holder has none. */
  private readonly sources = new Map<string, { get: Getter<H> | undefined }>();

  constructor(tables: readonly VariableTable<H>[], assigned: readonly string[]) {
    for (const table of tables) {
      for (const [name, getter] of Object.entries(table.getters ?? {})) this.getters.set(name, getter);
      for (const [name, setter] of Object.entries(table.setters ?? {})) this.setters.set(name, setter);
      this.prefixes.push(...Object.entries(table.prefixes ?? {}));
      if (table.keeps) this.keeps.push(table.keeps);
    }
    this.prefixes.sort(([a], [b]) => b.length - a.length);
    for (const name of assigned) this.sources.set(name, { get: this.builtin(name) });
  }

  /**
   * Gives an assigned variable (from `map`, say) its source. Users of it may be compiled before or after.
   * A getter that wants its value kept for the rest of the request stores it with `storeValue`.
   */
  define(name: string, getter: Getter<H>, setter?: Setter<H>): void {
    const source = this.sources.get(name);
    if (source) source.get = getter;
    if (setter) this.setters.set(name, setter);
  }

  /** Defines a variable that is worked out on first use and then kept, unless it is volatile. It may not need itself. */
  derive(name: string, compute: Evaluator<H>, volatile: boolean, setter?: Setter<H>): void {
    let computing = false;
    const getter: Getter<H> = (holder) => {
      if (computing) return void holder.log?.('error', `cycle while evaluating variable "${name}"`);
      computing = true;
      try {
        const value = compute(holder);
        if (!volatile) storeValue(holder, name, value);
        return value;
      } finally {
        computing = false;
      }
    };
    this.define(name, getter, setter);
  }

  /** The source of an assigned variable that has no other. */
  defineFallback(name: string, getter: Getter<H>): void {
    const source = this.sources.get(name);
    if (source) source.get ??= getter;
  }

  getter(name: string): Getter<H> {
    const source = this.sources.get(name);
    if (!source) return this.builtin(name) ?? (() => undefined);
    return (holder) => holder.values?.get(name) ?? source.get?.(holder);
  }

  setter(name: string): Setter<H> {
    return this.setters.get(name) ?? ((holder, value) => storeValue(holder, name, value));
  }

  /** `encode` is applied to what each variable and capture gives, never to the literal parts. */
  compile(template: Template, encode?: (value: string | undefined) => string): Evaluator<H> {
    const constant = constantOf(template);
    if (constant !== undefined) return () => constant;
    return concatenate(template.map((part) => this.compilePart(part, encode)));
  }

  /** Compiles a test that, on a match, sets the holder's captures and the variables of named groups. */
  matcher(regex: Regex): (holder: H, subject: string) => boolean {
    const compiled = compilePattern(regex);
    const named = regex.names.map(([variable, group]) => ({ set: this.setter(variable), group }));
    return (holder, subject) => {
      const match = compiled.exec(subject);
      if (match === null) return false;
      holder.captures = match;
      for (const { set, group } of named) set(holder, match[group] ?? '');
      return true;
    };
  }

  /** The getter that Evenkeel provides under this name. */
  builtin(name: string): Getter<H> | undefined {
    const get = this.fromTables(name);
    const keeps = this.keeps.find(({ names }) => names.test(name));
    if (!get || !keeps) return get;
    return (holder) => {
      if (holder.values?.has(name)) return holder.values.get(name);
      const value = get(holder);
      if (keeps.while(holder)) storeValue(holder, name, value);
      return value;
    };
  }

  private fromTables(name: string): Getter<H> | undefined {
    const exact = this.getters.get(name);
    if (exact) return exact;
    const prefixed = this.prefixes.find(([prefix]) => name.startsWith(prefix));
    return prefixed?.[1](name.slice(prefixed[0].length));
  }

  private compilePart(part: TemplatePart, encode?: (value: string | undefined) => string): Evaluator<H> {
    if (typeof part === 'string') return () => part;
    const get: Getter<H> = typeof part === 'number' ? (holder) => holder.captures?.[part] : this.getter(part.variable);
    return encode ? (holder) => encode(get(holder)) : (holder) => get(holder) ?? '';
  }
}
