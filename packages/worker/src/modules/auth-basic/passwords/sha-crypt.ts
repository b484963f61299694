/**
 * `$5$` and `$6$`, from Ulrich Drepper's specification. The library for it, unixcrypt, takes only UTF-8 and gets
 * passwords of 32 and 64 bytes wrong.
 */
import { createHash } from 'node:crypto';

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const DEFAULT_ROUNDS = 5000;

/** Each group takes one byte from each third of the digest, starting in another third each time. */
function encode(digest: Buffer): string {
  const third = Math.floor(digest.length / 3);
  const turn = digest.length === 32 ? 2 : 1;
  let text = '';
  const put = (bytes: number[]): void => {
    const bits = bytes.reduce((sum, byte) => (sum << 8) | byte);
    for (let i = 0; i <= bytes.length; i++) text += ALPHABET[(bits >> (6 * i)) & 63];
  };
  for (let i = 0; i < third; i++) put([0, 1, 2].map((place) => digest[i + third * ((place + i * turn) % 3)]));
  put([...digest.subarray(3 * third)].reverse());
  return text;
}

/** What `hash` would be for this password, with the same salt and rounds. */
export function shaCrypt(passwordBytes: string, hash: string): string {
  const fields = hash.split('$').slice(0, -1);
  const rounds = fields.length === 4 ? Number(fields[2].slice('rounds='.length)) : DEFAULT_ROUNDS;
  const algorithm = fields[1] === '5' ? 'sha256' : 'sha512';
  const digestOf = (parts: Buffer[]): Buffer => createHash(algorithm).update(Buffer.concat(parts)).digest();
  const password = Buffer.from(passwordBytes, 'latin1');
  const salt = Buffer.from(fields[fields.length - 1], 'latin1');

  const alternate = digestOf([password, salt, password]);
  const first: Buffer[] = [password, salt, Buffer.alloc(password.length, alternate)];
  for (let bits = password.length; bits > 0; bits >>= 1) first.push(bits & 1 ? alternate : password);
  let digest = digestOf(first);

  const p = Buffer.alloc(password.length, digestOf(new Array(password.length).fill(password)));
  const s = Buffer.alloc(salt.length, digestOf(new Array(16 + digest[0]).fill(salt)));
  for (let round = 0; round < rounds; round++) {
    const middle = [...(round % 3 ? [s] : []), ...(round % 7 ? [p] : [])];
    digest = digestOf(round & 1 ? [p, ...middle, digest] : [digest, ...middle, p]);
  }
  return `${fields.join('$')}$${encode(digest)}`;
}
