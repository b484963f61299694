/** The kinds of argument that `ssl_*` and `proxy_ssl_*` share. Each is checked with OpenSSL at load. */
import { hash, X509Certificate } from 'node:crypto';
import { decodeUserFile } from '../bytes.ts';
import {
  CERTIFICATE,
  checkOptions,
  describeTlsError,
  keyOf,
  type PemFile,
  pemBlocks,
  VERSIONS,
} from '../tls/context.ts';
import { constantOf, parseTemplate, type Template } from '../variables/template.ts';
import type { Arguments } from './directive.ts';
import { Invalid } from './problems.ts';
import type { Block } from './scope.ts';
import type { Site } from './site.ts';
import { one, someOf } from './values.ts';

/** A file whose name has variables, and which is read when a connection needs it. */
interface PemTemplate {
  template: Template;
  directory: string;
}

export type PemSource = PemFile | PemTemplate;

export const INLINE_PEM = 'data:';

export function isPemFile(source: PemSource): source is PemFile {
  return 'pem' in source;
}

const filesRead = (): Map<string, string> => new Map();
const unusableFiles = (): Set<PemFile> => new Set();
const sitesOfSources = (): Map<PemSource, Site> => new Map();

/** Digests of the checks that have passed in this process, the longest unused first. Each takes about 100 bytes. */
const passed = new Set<string>();
const MAX_PASSED = 200_000;

/** OpenSSL takes milliseconds over a file, which thousands of servers may repeat and few reloads change. */
function checkOnce(site: Site, subject: string, check: () => void): void {
  if (site.offline) return;
  const digest = hash('sha256', subject, 'base64');
  if (!passed.delete(digest)) check();
  passed.add(digest);
  if (passed.size > MAX_PASSED) passed.delete(passed.values().next().value as string);
}

function readPem(word: string, site: Site): PemFile {
  if (word.startsWith(INLINE_PEM)) return { path: INLINE_PEM, pem: word.slice(INLINE_PEM.length) };
  const path = site.configPath(word);
  const files = site.state(filesRead);
  const pem = files.get(path) ?? decodeUserFile(site.readFile(path) ?? Buffer.alloc(0));
  files.set(path, pem);
  return { path, pem };
}

function checkCertificates({ path, pem }: PemFile): void {
  const blocks = pemBlocks(pem, CERTIFICATE);
  try {
    if (blocks.length === 0) throw new Error('no "BEGIN CERTIFICATE" line with its "END"');
    for (const block of blocks) new X509Certificate(block);
  } catch (error) {
    const advice = 'it must be in PEM form; "openssl x509 -inform der" converts a binary one';
    throw new Invalid(`cannot load certificate "${path}" (${describeTlsError(error)})`, advice);
  }
}

function pemFile(kind: string, check: (file: PemFile) => void): Arguments<PemFile> {
  return one('FILE', (word, site) => {
    const file = readPem(word, site);
    checkOnce(site, `${kind} ${file.pem}`, () => check(file));
    return file;
  });
}

function checkCertificatesOnce(file: PemFile, site: Site): void {
  checkOnce(site, `certificates ${file.pem}`, () => checkCertificates(file));
}

function readServerCertificate(word: string, site: Site): PemFile {
  const file = readPem(word, site);
  site.later(() => {
    site.state(unusableFiles).add(file);
    checkCertificatesOnce(file, site);
    site.state(unusableFiles).delete(file);
  });
  return file;
}

function withVariables(fixed: Arguments<PemFile>): Arguments<PemSource> {
  return one('FILE', (word, site) => {
    if (/^(engine|store):/.test(word)) throw new Invalid('keys in an engine or a store are not supported');
    const template = parseTemplate(word, site);
    const isFixed = word !== '' && constantOf(template) !== undefined;
    const source = isFixed ? fixed.parse([word], site) : { template, directory: site.configPath('.') };
    site.state(sitesOfSources).set(source, site);
    return source;
  });
}

export const certificates: Arguments<PemFile> = pemFile('certificates', checkCertificates);
export const ownCertificate: Arguments<PemSource> = withVariables(certificates);
/** The same, checked among the later checks, between which the primary can do other work. */
export const serverCertificate: Arguments<PemSource> = withVariables(one('FILE', readServerCertificate));
export const ownKey: Arguments<PemSource> = withVariables(one('FILE', readPem));

export const revocationList: Arguments<PemFile> = pemFile('crl', ({ path, pem }) => {
  const crl = pemBlocks(pem, 'X509 CRL');
  if (crl.length === 0) throw new Invalid(`no revocation list in "${path}"`, 'it must be in PEM form');
  checkOptions({ crl }, `the revocation list "${path}"`);
});

export const dhParameters: Arguments<PemFile> = pemFile('dhparam', ({ path, pem }) => {
  // Node passes over what it cannot read.
  if (pemBlocks(pem, 'DH PARAMETERS').length === 0) throw new Invalid(`no DH parameters in "${path}"`);
  checkOptions({ dhparam: pem }, `the DH parameters "${path}"`);
});

export const passwords: Arguments<string[]> = one('FILE', (word, site) =>
  readPem(word, site)
    .pem.split('\n')
    .filter((line) => line !== ''),
);

/** Reports at the line that named `source`. */
export function checkAt(source: PemSource, site: Site, check: () => void): void {
  (site.state(sitesOfSources).get(source) ?? site).later(check);
}

/** `directive` is the one that should have named the key. */
export function checkPair(
  [certificate, key]: [PemSource, PemSource | undefined],
  secrets: readonly string[],
  directive: string,
  site: Site,
): void {
  checkAt(key ?? certificate, site, () => {
    if (key === undefined) throw new Invalid(`no "${directive}" is defined for this certificate`);
    if (!isPemFile(certificate) || !isPemFile(key) || site.state(unusableFiles).has(certificate)) return;
    checkOnce(site, JSON.stringify([certificate.pem, key.pem, secrets]), () => {
      keyOf({ certificate, key }, secrets);
      // The certificate has the key's type and size, which is all that a context can object to.
      checkOptions({ cert: certificate.pem }, `the certificate "${certificate.path}"`);
    });
  });
}

const protocolNames = someOf('SSLv2', 'SSLv3', ...VERSIONS);

/** The directives of each block that name a version of TLS, on any of their lines. */
const namingTls = (): Map<Block, Set<string>> => new Map();

export const protocols: Arguments<string[]> = {
  ...protocolNames,
  parse(args, site) {
    const names = protocolNames.parse(args, site);
    const usable = site.state(namingTls).get(site.scope.block) ?? new Set();
    site.state(namingTls).set(site.scope.block, usable);
    if (names.some((name) => name.startsWith('TLS'))) usable.add(site.name);
    site.later(() => {
      if (!usable.has(site.name)) throw new Invalid('SSLv2 and SSLv3 are not supported', 'add TLSv1.2 or TLSv1.3');
    });
    return names;
  },
};
