/** The thread that computes slow hashes, one message at a time. */
import { parentPort } from 'node:worker_threads';
import { toText } from '@evenkeel/core/bytes';
import type { PasswordHash, Scheme } from '@evenkeel/core/password-file';
import apacheMd5 from 'apache-md5';
import { hashSync } from 'bcryptjs';
import desCrypt from 'unix-crypt-td-js';
import { sameSecret } from './quick-hashes.ts';
import { shaCrypt } from './sha-crypt.ts';

export interface HashTask {
  password: string;
  hash: PasswordHash;
}

/** Hashes a password with the salt and cost of a stored hash. */
type Crypt = (password: string, stored: string) => string;

const CRYPTS: Partial<Record<Scheme, Crypt>> = {
  bcrypt: (password, stored) => hashSync(toText(password), stored),
  // Its declarations describe an ES module, which it is not.
  md5: apacheMd5 as unknown as Crypt,
  shaCrypt,
  des: desCrypt,
};

parentPort?.on('message', ({ password, hash: { scheme, text } }: HashTask) => {
  const crypt = scheme && CRYPTS[scheme];
  parentPort?.postMessage(crypt ? sameSecret(crypt(password, text), text) : false);
});
