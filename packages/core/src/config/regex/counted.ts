/**
 * A backtracking matcher that counts its steps, as PCRE does. V8's cannot be stopped but by `vm`'s timeout, which starts
 * a thread for each match, aborts the process when descriptors have run out, and takes a pause for a runaway.
 */
import { lowerAscii } from '../../bytes.ts';
import type { ByteSet } from './byte-set.ts';
import { groupsOf, lengthOf, nodesOf, type RegexNode, type RegexRepeat } from './tree.ts';

const MATCH_LIMIT = 1_000_000;
/** Passing over the bytes of a run is this much cheaper than any other step. */
const BYTES_A_STEP = 16;

export class MatchLimitError extends Error {
  constructor(pattern: string) {
    super(`the regular expression "${pattern}" has reached the match limit`);
  }
}

/** What is left to match. A node comes up again after each of its items or rounds, and `done` counts those. */
type Goal = { node: RegexNode; done: number; since: number; next: Goal } | null;
/** The latest comes first. */
type Capture = { group: number; start: number; end: number; previous: Capture } | null;

/** A way that has yet to be tried, at each place from `at` down to `lowest`. */
interface Choice {
  goal: Goal;
  at: number;
  lowest: number;
  captures: Capture;
}

const goalOf = (node: RegexNode, next: Goal, done = 0, since = -1): Goal => ({ node, done, since, next });
const tableOf = (set: ByteSet): Uint8Array =>
  Uint8Array.from({ length: 256 }, (_, byte) => Number((set >> BigInt(byte)) & 1n));

export class CountedMatcher {
  private readonly tables = new Map<RegexNode, Uint8Array>();
  private readonly anchors = new Map<RegexNode, RegExp>();
  private readonly groups: number;
  private readonly leadingRun: RegexRepeat | null;
  private subject = '';
  private steps = 0;

  constructor(
    private readonly tree: RegexNode,
    private readonly text: string,
  ) {
    const nodes = nodesOf(tree);
    for (const node of nodes) {
      if (node.kind === 'byte') this.tables.set(node, tableOf(node.set));
      if (node.kind === 'anchor') this.anchors.set(node, new RegExp(node.source, 'y'));
    }
    this.groups = groupsOf(tree).length;
    this.leadingRun = nodes.some(({ kind }) => kind === 'reference') ? null : leadingRunOf(tree);
  }

  /** Throws `MatchLimitError`. */
  exec(subject: string): (string | undefined)[] | null {
    this.subject = subject;
    this.steps = 0;
    for (let start = 0; start <= subject.length; start++) {
      const found = this.run(this.tree, start, null);
      if (found !== null) {
        const whole: Capture = { group: 0, start, end: found.at, previous: found.captures };
        return Array.from({ length: this.groups + 1 }, (_, group) => this.textOf(whole, group));
      }
      // A start within the run has only ways that have just failed.
      if (this.leadingRun !== null) start = this.endOfRun(this.leadingRun, start);
    }
    return null;
  }

  test(subject: string): boolean {
    return this.exec(subject) !== null;
  }

  /** The first way in which `node` matches from `at`. With `end`, it must end there. */
  private run(node: RegexNode, at: number, captures: Capture, end = -1): Choice | null {
    const state: Choice = { goal: goalOf(node, null), at, lowest: at, captures };
    const choices: Choice[] = [];
    for (;;) {
      if (++this.steps > MATCH_LIMIT) throw new MatchLimitError(this.text);
      if (state.goal === null && (end < 0 || state.at === end)) return state;
      if (state.goal !== null && this.step(state.goal, state, choices)) continue;
      const choice = choices.at(-1);
      if (choice === undefined) return null;
      state.goal = choice.goal;
      state.captures = choice.captures;
      state.at = choice.at;
      if (choice.at-- === choice.lowest) choices.pop();
    }
  }

  /** Moves `state` on. False if this way has failed. */
  private step(goal: NonNullable<Goal>, state: Choice, choices: Choice[]): boolean {
    const { node, done, since, next } = goal;
    const { at, captures } = state;
    state.goal = next;
    switch (node.kind) {
      case 'byte':
        return this.tables.get(node)?.[this.subject.charCodeAt(state.at++)] === 1;
      case 'anchor': {
        const anchor = this.anchors.get(node) as RegExp;
        anchor.lastIndex = at;
        return anchor.test(this.subject);
      }
      case 'reference': {
        const wanted = this.textOf(captures, node.group.number) ?? '';
        state.at += wanted.length;
        this.steps += wanted.length;
        const found = this.subject.slice(at, state.at);
        return node.caseless ? lowerAscii(found) === lowerAscii(wanted) : found === wanted;
      }
      case 'sequence':
        if (done < node.items.length) state.goal = goalOf(node.items[done], goalOf(node, next, done + 1));
        return true;
      case 'choice':
        if (done + 1 < node.items.length)
          choices.push({ goal: goalOf(node, next, done + 1), at, lowest: at, captures });
        state.goal = goalOf(node.items[done], next);
        return true;
      case 'group':
        if (done === 0) state.goal = goalOf(node.body, goalOf(node, next, 1, at));
        else state.captures = { group: node.number, start: since, end: at, previous: captures };
        return true;
      case 'atomic': {
        const found = this.run(node.body, at, captures);
        state.at = found?.at ?? at;
        state.captures = found?.captures ?? captures;
        return found !== null;
      }
      case 'look': {
        const found = node.behind ? this.runBehind(node.body, at, captures) : this.run(node.body, at, captures);
        state.captures = found?.captures ?? captures;
        return (found === null) === node.negated;
      }
      case 'repeat': {
        if (node.body.kind === 'byte' && !node.lazy) {
          const [lowest, end] = [at + node.min, this.endOfRun(node, at)];
          if (end > lowest) choices.push({ goal: next, at: end - 1, lowest, captures });
          state.at = end;
          return end >= lowest;
        }
        // An empty round ends the loop.
        if (done === node.max || (done >= node.min && since === at)) return true;
        const again = goalOf(node.body, goalOf(node, next, done + 1, at));
        if (done >= node.min) choices.push({ goal: node.lazy ? again : next, at, lowest: at, captures });
        if (done < node.min || !node.lazy) state.goal = again;
        return true;
      }
    }
  }

  private runBehind(body: RegexNode, end: number, captures: Capture): Choice | null {
    const { min, max } = lengthOf(body);
    for (let start = end - min; start >= Math.max(0, end - max); start--) {
      const found = this.run(body, start, captures, end);
      if (found !== null) return found;
    }
    return null;
  }

  private endOfRun({ body, max }: RegexRepeat, start: number): number {
    const table = this.tables.get(body) as Uint8Array;
    const limit = Math.min(this.subject.length, start + max);
    let end = start;
    while (end < limit && table[this.subject.charCodeAt(end)] === 1) end++;
    this.steps += Math.ceil((end - start) / BYTES_A_STEP);
    return end;
  }

  private textOf(captures: Capture, group: number): string | undefined {
    for (let capture = captures; capture !== null; capture = capture.previous, this.steps++) {
      if (capture.group === group) return this.subject.slice(capture.start, capture.end);
    }
    return undefined;
  }
}

/** Such as the `.*` that a pattern begins with. */
function leadingRunOf(node: RegexNode): RegexRepeat | null {
  if (node.kind === 'group') return leadingRunOf(node.body);
  if (node.kind === 'sequence') return node.items.length > 0 ? leadingRunOf(node.items[0]) : null;
  return node.kind === 'repeat' && node.max === Infinity && node.body.kind === 'byte' ? node : null;
}
