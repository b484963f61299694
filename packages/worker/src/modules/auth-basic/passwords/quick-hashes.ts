/** The schemes that cost a microsecond or two, and so need no other thread. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { PasswordHash } from '@evenkeel/core/password-file';

const SHA1_BYTES = 20;

export function sha256(bytes: string): Buffer {
  return createHash('sha256').update(bytes, 'latin1').digest();
}

/** Takes the same time wherever they differ. */
export function sameSecret(a: string, b: string): boolean {
  return timingSafeEqual(sha256(a), sha256(b));
}

/** Undefined if the scheme is a slow one. */
export function checkQuickly(password: string, { scheme, text }: PasswordHash): boolean | undefined {
  if (scheme === null) return false;
  if (scheme !== 'plain' && scheme !== 'sha' && scheme !== 'ssha') return undefined;
  const data = text.slice(text.indexOf('}') + 1);
  if (scheme === 'plain') return sameSecret(password, data);
  const stored = Buffer.from(data, 'base64');
  const digest = createHash('sha1').update(password, 'latin1').update(stored.subarray(SHA1_BYTES)).digest();
  return timingSafeEqual(digest, stored.subarray(0, SHA1_BYTES));
}
