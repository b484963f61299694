/** OCSP stapling. A response is stapled from a file; none is ever asked of a responder. */
import { X509Certificate } from 'node:crypto';
import { type Context, type Directive, optional, setting, tuning } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Scope } from '../scope.ts';
import type { Site } from '../site.ts';
import { checkAt, isPemFile, type PemSource } from '../tls-values.ts';
import { flag, one } from '../values.ts';

interface StaplingFile {
  path: string;
  /** In base64. As in nginx, the file is read only once a server with `ssl_stapling on` needs it. */
  response: string;
}

/** The identifier of RFC 7633's extension, in DER. */
const MUST_STAPLE = Buffer.from('06082b06010505070118', 'hex');
const DER_SEQUENCE = 0x30;
const NO_RESPONDER = 'No OCSP responder is asked: see `ssl_stapling_file`.';
const ADVICE = 'keep a response of the authority in the file of "ssl_stapling_file", and reload when it is renewed';

/** The first `ssl_stapling on` that was read, and whether its warning has been given. */
const staplingLine = (): { site: Site | null; hasWarned: boolean } => ({ site: null, hasWarned: false });

function parseStapling(word: string, site: Site): boolean {
  const isOn = flag.parse([word], site);
  if (isOn) site.state(staplingLine).site ??= site;
  return isOn;
}

export const staplingRows = (contexts: readonly Context[]) =>
  ({
    ssl_stapling: setting(
      contexts,
      one('on | off', parseStapling),
      'off',
      'Sends the response of `ssl_stapling_file`.',
      { repeats: 'last' },
    ),
    ssl_stapling_file: optional(
      contexts,
      one('FILE', (word, site): StaplingFile => ({ path: site.configPath(word), response: '' })),
      'An OCSP response in DER form. Without one, nothing is stapled.',
      { repeats: 'last' },
    ),
    ssl_stapling_responder: tuning(contexts, NO_RESPONDER),
    ssl_stapling_verify: tuning(contexts, NO_RESPONDER),
  }) satisfies Record<string, Directive>;

type StaplingRows = ReturnType<typeof staplingRows>;

/** As in nginx, a certificate that variables name gets none. */
export function staplingFileOf(
  rows: StaplingRows,
  scope: Scope,
  certificates: readonly PemSource[],
): StaplingFile | undefined {
  return scope.get(rows.ssl_stapling) && certificates.every(isPemFile) ? scope.get(rows.ssl_stapling_file) : undefined;
}

function readResponse(file: StaplingFile, site: Site): void {
  const response = site.readFile(file.path);
  if (response === null) return;
  if (response[0] !== DER_SEQUENCE) {
    throw new Invalid(`no OCSP response in "${file.path}"`, 'make it with "openssl ocsp -respout"');
  }
  file.response = response.toString('base64');
}

export function checkStapling(rows: StaplingRows, scope: Scope, certificates: readonly PemSource[], site: Site): void {
  if (!scope.get(rows.ssl_stapling) || certificates.length === 0 || !certificates.every(isPemFile)) return;
  const file = scope.get(rows.ssl_stapling_file);
  if (file) return checkAt(certificates[0], site, () => file.response || readResponse(file, site));
  for (const certificate of site.offline ? [] : certificates) {
    checkAt(certificate, site, () => {
      if (!new X509Certificate(certificate.pem).raw.includes(MUST_STAPLE)) return;
      throw new Invalid(`browsers refuse the Must-Staple certificate "${certificate.path}" without a response`, ADVICE);
    });
  }
  const line = site.state(staplingLine);
  if (!line.hasWarned) line.site?.warn('"ssl_stapling" has no effect without "ssl_stapling_file"', ADVICE);
  line.hasWarned = true;
}
