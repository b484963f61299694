/** Says how long a subject V8 may be given: it has no match limit, so a crafted one could keep it busy for ever. */
import { setFlagsFromString } from 'node:v8';
import { lengthOf, type RegexNode } from './tree.ts';

/** Some tenths of a second at the worst. It lets a pattern of quadratic cost have any field of the usual 8k. */
const MAX_STEPS = 3e8;
const LONGEST_SUBJECT = 2 ** 24;

let hasLinearEngine = false;

/** Null if any length is safe. It is -1 if none is. */
export function safeLengthOf(tree: RegexNode, source: string, flags: string): number | null {
  const isSafe = (length: number): boolean =>
    (isAnchored(tree) ? 1 : length + 1) * costOf(tree, length).steps <= MAX_STEPS;
  if (isSafe(LONGEST_SUBJECT) || suitsLinearEngine(source, flags)) return null;
  let safe = -1;
  for (let stride = LONGEST_SUBJECT / 2; stride >= 1; stride /= 2) if (isSafe(safe + stride)) safe += stride;
  return safe;
}

function isAnchored(node: RegexNode): boolean {
  if (node.kind === 'sequence') return node.items.length > 0 && isAnchored(node.items[0]);
  if (node.kind === 'choice') return node.items.every(isAnchored);
  return node.kind === 'anchor' && node.source === '^';
}

/** Upper bounds, in a subject of that length: on the ways in which the node matches, and on the steps to try them all. */
function costOf(node: RegexNode, length: number): { ways: number; steps: number } {
  switch (node.kind) {
    case 'byte':
    case 'anchor':
      return { ways: 1, steps: 1 };
    case 'reference':
      return { ways: 1, steps: 1 + Math.min(length, lengthOf(node.group).max) };
    case 'group':
      return costOf(node.body, length);
    case 'atomic':
    case 'look':
      return { ways: 1, steps: costOf(node.body, length).steps };
    case 'choice':
    case 'sequence': {
      const isChoice = node.kind === 'choice';
      const total = { ways: isChoice ? 0 : 1, steps: 1 };
      for (const item of node.items) {
        const { ways, steps } = costOf(item, length);
        total.steps += isChoice ? steps : total.ways * steps;
        total.ways = isChoice ? total.ways + ways : total.ways * ways;
      }
      return total;
    }
    case 'repeat': {
      const { ways, steps } = costOf(node.body, length);
      const rounds = Math.min(node.max, node.min + length);
      const waysOfLongest = ways ** rounds;
      return { ways: (rounds - node.min + 1) * waysOfLongest, steps: (rounds + 1) * waysOfLongest * steps };
    }
  }
}

/** V8 finishes such a pattern in linear time once it has backtracked too much. What it takes differs between versions. */
function suitsLinearEngine(source: string, flags: string): boolean {
  if (!hasLinearEngine) setFlagsFromString('--enable-experimental-regexp-engine');
  hasLinearEngine = true;
  try {
    return Boolean(new RegExp(source, `${flags}l`));
  } catch {
    return false;
  }
}
