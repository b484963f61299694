/** What both ends of TLS share: turns nginx's settings into the options of Node's `createSecureContext`. */
import { constants, createHash, createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import { createSecureContext, type SecureContextOptions, type SecureVersion } from 'node:tls';
import { Invalid } from '../config/problems.ts';
import { describeError } from '../errors.ts';

/** A file's content travels in the plan, so workers need no right to read it, and a reload renews it. */
export interface PemFile {
  path: string;
  /** Empty when offline. */
  pem: string;
}

export interface KeyPair {
  certificate: PemFile;
  key: PemFile;
}

/** What an `ssl_conf_command` changes. */
export interface ContextTweak {
  options?: Pick<SecureContextOptions, 'sigalgs' | 'ecdhCurve' | 'dhparam'>;
  /** Turns versions on and off, by their names. */
  versions?: Record<string, boolean>;
  /** Bounds, as positions in `VERSIONS`. They turn no version on. */
  lowest?: number;
  highest?: number;
  ciphers?: string;
  suites?: string;
  set?: number;
  clear?: number;
}

export interface ContextSettings {
  protocols: readonly string[];
  ciphers: string;
  /** Who may sign the peer's certificate. */
  authorities: readonly (PemFile | undefined)[];
  crl: PemFile | undefined;
  tweaks: readonly ContextTweak[];
}

export const VERSIONS: readonly SecureVersion[] = ['TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'];
const VERSION_OFF = [constants.SSL_OP_NO_TLSv1, constants.SSL_OP_NO_TLSv1_1, constants.SSL_OP_NO_TLSv1_2, 0];
const DEFAULT_SUITES = 'TLS_AES_256_GCM_SHA384:TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256';

export const CERTIFICATE = '(?:TRUSTED |X509 )?CERTIFICATE';

export function pemBlocks(pem: string, label: string): string[] {
  return pem.match(new RegExp(`-----BEGIN ${label}-----[^-]+-----END ${label}-----`, 'g')) ?? [];
}

/** OpenSSL's own words, without its codes and source lines. */
export function describeTlsError(error: unknown): string {
  return (error as { reason?: string }).reason ?? describeError(error);
}

/** Node reads TLS 1.3 suites from the same list, where nginx's `ssl_ciphers` has no say over them. */
export function cipherList(ciphers: string, suites = DEFAULT_SUITES): string {
  const older = ciphers.split(/[:, ]+/).filter((name) => name !== '' && !/^!?TLS_/.test(name));
  return [suites, ...older].join(':');
}

function enabledVersions({ protocols, tweaks }: ContextSettings): SecureVersion[] {
  const lowest = tweaks.findLast((tweak) => tweak.lowest !== undefined)?.lowest ?? 0;
  const highest = tweaks.findLast((tweak) => tweak.highest !== undefined)?.highest ?? VERSIONS.length;
  const switched: Record<string, boolean> = Object.assign({}, ...tweaks.map((tweak) => tweak.versions));
  return VERSIONS.filter((name, at) => at >= lowest && at <= highest && (switched[name] ?? protocols.includes(name)));
}

/** `base` has the options that only one end sets. */
export function contextOptions(settings: ContextSettings, base: SecureContextOptions = {}): SecureContextOptions {
  const { tweaks, crl } = settings;
  const enabled = enabledVersions(settings);
  const options: SecureContextOptions = {
    ...base,
    // With no version left, every handshake fails, as in nginx.
    minVersion: enabled[0] ?? 'TLSv1.3',
    maxVersion: enabled.at(-1) ?? 'TLSv1.2',
    // Even an empty list keeps Node from trusting its own roots.
    ca: [...new Set(settings.authorities.flatMap((file) => pemBlocks(file?.pem ?? '', CERTIFICATE)))],
    crl: crl && pemBlocks(crl.pem, 'X509 CRL'),
  };
  let flags = (base.secureOptions ?? 0) | constants.SSL_OP_NO_RENEGOTIATION;
  for (const [index, version] of VERSIONS.entries()) {
    if (!enabled.includes(version) && index > VERSIONS.indexOf(enabled[0])) flags |= VERSION_OFF[index];
  }
  let ciphers = settings.ciphers;
  let suites: string | undefined;
  for (const tweak of tweaks) {
    Object.assign(options, tweak.options);
    ciphers = tweak.ciphers ?? ciphers;
    suites = tweak.suites ?? suites;
    flags = (flags | (tweak.set ?? 0)) & ~(tweak.clear ?? 0);
  }
  return { ...options, ciphers: cipherList(ciphers, suites), secureOptions: flags };
}

function unlock({ path, pem }: PemFile, passwords: readonly string[]): KeyObject {
  let failure: unknown;
  for (const password of passwords.length > 0 ? passwords : ['']) {
    try {
      return createPrivateKey({ key: pem, passphrase: Buffer.from(password, 'latin1') });
    } catch (error) {
      failure = error;
    }
  }
  const [why, advice] = pem.includes('ENCRYPTED')
    ? ['no password opens it', 'list its password in the file of "ssl_password_file"']
    : [describeTlsError(failure), 'it must hold a private key in PEM form'];
  throw new Invalid(`cannot load certificate key "${path}" (${why})`, advice);
}

/** Throws `Invalid` for a key that cannot be read or is not its certificate's. */
export function keyOf(pair: KeyPair, passwords: readonly string[]): KeyObject {
  const unlocked = unlock(pair.key, passwords);
  if (new X509Certificate(pair.certificate.pem).checkPrivateKey(unlocked)) return unlocked;
  const message = `the key "${pair.key.path}" does not belong to the certificate "${pair.certificate.path}"`;
  throw new Invalid(message, 'in a chain, the certificate that the key belongs to comes first');
}

export function identityOptions(pairs: readonly KeyPair[], passwords: readonly string[]): SecureContextOptions {
  const key = pairs.map((pair) => keyOf(pair, passwords).export({ type: 'pkcs8', format: 'pem' }));
  return pairs.length === 0 ? {} : { cert: pairs.map(({ certificate }) => certificate.pem), key };
}

/** Throws `Invalid` if OpenSSL does not take the options. */
export function checkOptions(options: SecureContextOptions, what: string): void {
  try {
    createSecureContext({ ca: [], ...options });
  } catch (error) {
    throw new Invalid(`cannot use ${what} (${describeTlsError(error)})`);
  }
}

export function takesOptions(options: SecureContextOptions): boolean {
  try {
    createSecureContext({ ca: [], ...options });
    return true;
  } catch {
    return false;
  }
}

/** 32 characters that are equal for equal settings. */
export function digestOf(settings: unknown): string {
  return createHash('sha256').update(JSON.stringify(settings)).digest('base64').slice(0, 32);
}
