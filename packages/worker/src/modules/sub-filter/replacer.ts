import { lowerAscii } from '@evenkeel/core/bytes';

export interface Substitution {
  search: string;
  /** A function is called at the first match, and only then. */
  replacement: string | (() => string);
}

interface Rule extends Substitution {
  /** Where it next matches in the current text. Infinity for nowhere, and -1 before it has been looked for. */
  next: number;
}

/**
 * Replaces texts in a stream of byte strings, with the same result however the stream is split. The leftmost match
 * wins, and among those the first rule. It holds back an ending that may be the start of a match, and whatever
 * follows once the output has reached its limit.
 */
export class Replacer {
  private rules: Rule[];
  private readonly longest: number;
  private held = '';
  /** The last output was cut at the limit. `feed` gives the next part, with or without new text. */
  hasMore = false;

  constructor(
    substitutions: readonly Substitution[],
    private readonly once: boolean,
    private readonly outputLimit = Infinity,
  ) {
    this.rules = substitutions.map(({ search, replacement }) => ({
      search: lowerAscii(search),
      replacement,
      next: -1,
    }));
    this.longest = Math.max(0, ...substitutions.map(({ search }) => search.length));
  }

  /** Nothing is left to look for, and nothing is held. */
  get done(): boolean {
    return this.rules.length === 0 && !this.hasMore;
  }

  feed(piece: string, last: boolean): string {
    const text = this.held + piece;
    const lower = lowerAscii(text);
    for (const rule of this.rules) rule.next = -1;
    let output = '';
    for (let at = 0; ; ) {
      this.hasMore = output.length >= this.outputLimit;
      if (this.hasMore) {
        this.held = text.slice(at);
        return output;
      }
      const rule = this.firstMatch(lower, at);
      const undecided = last ? Infinity : this.firstUndecided(lower, at, rule?.next ?? text.length);
      if (rule === null || undecided !== Infinity) {
        this.held = text.slice(undecided);
        return output + text.slice(at, undecided);
      }
      if (typeof rule.replacement !== 'string') rule.replacement = rule.replacement();
      output += text.slice(at, rule.next) + rule.replacement;
      at = rule.next + rule.search.length;
      if (this.once) this.rules = this.rules.filter((other) => other !== rule);
    }
  }

  private firstMatch(lower: string, from: number): Rule | null {
    let first: Rule | null = null;
    for (const rule of this.rules) {
      if (rule.next < from) {
        const found = lower.indexOf(rule.search, from);
        rule.next = found < 0 ? Infinity : found;
      }
      if (rule.next < (first?.next ?? Infinity)) first = rule;
    }
    return first;
  }

  /** The first place up to `to` from which the rest of the text could grow into a match. */
  private firstUndecided(lower: string, from: number, to: number): number {
    for (let at = Math.max(from, lower.length - this.longest + 1); at <= to && at < lower.length; at++) {
      const rest = lower.slice(at);
      if (this.rules.some(({ search }) => search.length > rest.length && search.startsWith(rest))) return at;
    }
    return Infinity;
  }
}
