import type { Directive } from './directive.ts';

/** What one block of the file says, by directive key. Nothing inherited is stored in it. */
export type Block = Record<string, unknown>;

const NONE: readonly never[] = Object.freeze([]);

/** A block in its place: reads values with nginx's inheritance. The outermost scope holds the defaults. */
export class Scope {
  constructor(
    readonly block: Block,
    readonly parent: Scope | null,
  ) {}

  /** An inherited value is the same object in every scope, so it can key a cache of what was compiled from it. */
  get<V>(directive: Directive<V>): V {
    const value = this.block[directive.key];
    if (value !== undefined) return value as V;
    if (this.parent && (directive.inherited || directive.default !== undefined)) return this.parent.get(directive);
    return (directive.repeats === 'list' ? NONE : directive.fixed) as V;
  }

  /** Whether this very block has the directive. */
  has(directive: Directive): boolean {
    return this.block[directive.key] !== undefined;
  }

  child(block: Block): Scope {
    return new Scope(block, this);
  }
}
