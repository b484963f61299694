/** Lists of ciphers, curves and signature algorithms, which may be written for another OpenSSL than Node's. */
import { checkOptions, cipherList, takesOptions } from '../tls/context.ts';
import type { Arguments } from './directive.ts';
import { Invalid } from './problems.ts';
import type { Site } from './site.ts';
import { one } from './values.ts';

const SYSTEM_PROFILE = 'PROFILE=SYSTEM';
const SYSTEM_POLICY = '/etc/crypto-policies/back-ends/openssl.config';
export const SAFE_CIPHERS = 'HIGH:!aNULL:!MD5';

/** A kind of list in the syntax of OpenSSL 3.5. */
interface ListKind {
  what: string;
  option: 'ecdhCurve' | 'sigalgs';
  /** The names that only a later OpenSSL, or one with a post-quantum provider, knows. */
  newer: RegExp;
}

const CURVES: ListKind = {
  what: 'curves',
  option: 'ecdhCurve',
  newer: /mlkem\d{3}|kyber\d{3}|^brainpoolP\d+r1tls13$/i,
};
const SIGNATURES: ListKind = { what: 'signature algorithms', option: 'sigalgs', newer: /^mldsa\d\d$|_brainpoolP/i };
const DEFAULT_CURVES = '?X25519MLKEM768:X25519:P-256:X448:P-384:P-521:ffdhe2048:ffdhe3072';

const translations = (): Map<string, string> => new Map();

/** Thousands of servers may repeat one line, and OpenSSL takes milliseconds over each. It also warns only once. */
function translateOnce(site: Site, key: string, translate: () => string): string {
  const known = site.state(translations);
  const text = known.get(key) ?? translate();
  known.set(key, text);
  return text;
}

/** The OpenSSL of Fedora and RHEL reads `PROFILE=SYSTEM` from this file, or from the one that this variable names. */
function systemCiphers(site: Site): string {
  const path = process.env.OPENSSL_SYSTEM_CIPHERS_OVERRIDE ?? SYSTEM_POLICY;
  const policy = site.readFile(path, 'optional')?.toString('latin1').split('\n', 1)[0].trim();
  if (!policy && !site.offline)
    site.warn(`"${SYSTEM_PROFILE}" means "${SAFE_CIPHERS}" here: no policy is in "${path}"`);
  return policy || SAFE_CIPHERS;
}

export function parseCiphers(word: string, site: Site): string {
  return translateOnce(site, `ciphers ${word}`, () => {
    const ciphers = word.startsWith(SYSTEM_PROFILE) ? systemCiphers(site) + word.slice(SYSTEM_PROFILE.length) : word;
    if (!site.offline) checkOptions({ ciphers: cipherList(ciphers) }, `the ciphers "${word}"`);
    return ciphers;
  });
}

/**
 * `?` marks a name that may be unknown, and `-` takes one out. `*` and `/` only steer which key shares are sent and
 * preferred, so an older OpenSSL does without them.
 */
function parseList({ what, option, newer }: ListKind, word: string, site: Site): string {
  const takes = (...names: string[]): boolean => takesOptions({ [option]: names.join(':') });
  if (site.offline || takes(word)) return word;
  let kept: string[] = [];
  const lacking: string[] = [];
  const spelledOut = option === 'ecdhCurve' ? word.replace(/(?<=^|[:/])DEFAULT(?=$|[:/])/, DEFAULT_CURVES) : word;
  for (const item of spelledOut.split(/[:/]/)) {
    const [, marks, name] = /^\s*([?*-]*)(.*?)\s*$/s.exec(item) as RegExpExecArray;
    // OpenSSL refuses a list that has one algorithm twice, under whichever of its names.
    const isSame = (other: string): boolean => other === name || !takes(other, name);
    if (name !== '' && takes(name)) {
      if (marks.includes('-')) kept = kept.filter((other) => !isSame(other));
      else if (!kept.some(isSame)) kept.push(name);
    } else if (!marks.includes('?')) {
      if (!newer.test(name)) throw new Invalid(`cannot use the ${what} "${word}" ("${name}" is unknown)`);
      if (!marks.includes('-')) lacking.push(name);
    }
  }
  const own = `OpenSSL ${process.versions.openssl}`;
  const advice = 'run Evenkeel on a Node.js with OpenSSL 3.5 or later';
  if (kept.length === 0) throw new Invalid(`cannot use the ${what} "${word}" (${own} has none of them)`, advice);
  if (lacking.length > 0) site.warn(`${own} lacks ${lacking.join(', ')}, so only the other ${what} are used`, advice);
  return kept.join(':');
}

export function parseCurves(word: string, site: Site): string {
  return word === 'auto' ? word : translateOnce(site, `curves ${word}`, () => parseList(CURVES, word, site));
}

export function parseSignatures(word: string, site: Site): string {
  return translateOnce(site, `signatures ${word}`, () => parseList(SIGNATURES, word, site));
}

export function cipherNames(byDefault: string): Arguments<string> {
  return one('CIPHERS', (word, site) => (word === byDefault ? word : parseCiphers(word, site)));
}

export const curves: Arguments<string> = one('auto | CURVE[:CURVE…]', parseCurves);
