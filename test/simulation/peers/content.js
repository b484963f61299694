/** Bodies. Each is its owner's name and a slice of one long noise, so that no two are alike anywhere. */
import { after } from '../machine/event-loop.js';
import { Random, random } from '../random.js';
import { fault, quote } from '../run.js';

const NOISE_BYTES = 1 << 19;

/** The noise has it often, whole and in part. */
export const WORD = 'needle';

function makeNoise() {
  const source = new Random();
  let noise = '';
  while (noise.length < NOISE_BYTES) {
    noise += source.between(0, 2 ** 40).toString(36) + (source.chance(0.1) ? WORD.slice(0, source.between(3, 8)) : ' ');
  }
  return Buffer.from(noise).latin1Slice();
}

const NOISE = makeNoise();

/** Mostly small. A few exceed a read, HTTP/2's first window, and what the cache keeps in memory. */
export function anySize() {
  return random.chance(0.025)
    ? random.between(30_000, 140_000)
    : random.between(0, random.pick(0, 50, 700, 3000, 6000));
}

export function bodyOf(owner, size) {
  const start = random.between(0, NOISE_BYTES - size);
  return `<${owner}>${NOISE.slice(start, start + size)}`.slice(0, size);
}

/** Writes `text` in a few pieces with pauses between them. */
export function inPieces(text, write) {
  if (text.length < 2 || random.chance(0.6)) return write(text, true);
  const cut = random.between(1, text.length - 1);
  write(text.slice(0, cut), false);
  after(random.pick(0, 2, 30), () => inPieces(text.slice(cut), write));
}

/** What has arrived must be the start of what was sent, and all of it if it looks whole. */
export function compare(what, got, sent, looksWhole) {
  if (got === (looksWhole ? sent : sent.slice(0, got.length))) return;
  if (sent.startsWith(got)) return fault(`${what} looks whole, but has ${got.length} of ${sent.length} bytes`);
  let at = 0;
  while (got[at] === sent[at]) at++;
  fault(`${what} has other bytes from ${at} on: ${quote(got.slice(at))} for ${quote(sent.slice(at))}`);
}
