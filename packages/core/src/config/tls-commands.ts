/** `ssl_conf_command`: the commands of OpenSSL's `SSL_CONF_cmd`, in terms of what Node can set. */
import { constants } from 'node:crypto';
import { type ContextTweak, checkOptions, cipherList, VERSIONS } from '../tls/context.ts';
import type { Arguments } from './directive.ts';
import { Invalid } from './problems.ts';
import type { Site } from './site.ts';
import { parseCiphers, parseCurves, parseSignatures } from './tls-algorithms.ts';
import { dhParameters } from './tls-values.ts';
import { integer, parseChoice, words } from './values.ts';

/** Flags of OpenSSL 3 that Node has no constant for. */
const NO_EXTENDED_MASTER_SECRET = 1 << 0;
const IGNORE_UNEXPECTED_EOF = 1 << 7;
const DISABLE_CA_NAMES = 1 << 9;
const NO_ANTI_REPLAY = 1 << 24;
/** `SSL_OP_ALL` without its highest bit, which is for GOST ciphers and does not fit the options that Node takes. */
const BUG_WORKAROUNDS = constants.SSL_OP_ALL & 0x7fff_ffff;

/** By OpenSSL's name: the flag, and whether naming it clears the flag. */
const OPTION_FLAGS: Record<string, [flag: number, inverted: boolean]> = {
  AllowNoDHEKEX: [constants.SSL_OP_ALLOW_NO_DHE_KEX, false],
  AntiReplay: [NO_ANTI_REPLAY, true],
  Bugs: [BUG_WORKAROUNDS, false],
  CANames: [DISABLE_CA_NAMES, true],
  EmptyFragments: [constants.SSL_OP_DONT_INSERT_EMPTY_FRAGMENTS, true],
  EncryptThenMac: [constants.SSL_OP_NO_ENCRYPT_THEN_MAC, true],
  ExtendedMasterSecret: [NO_EXTENDED_MASTER_SECRET, true],
  IgnoreUnexpectedEOF: [IGNORE_UNEXPECTED_EOF, false],
  NoRenegotiation: [constants.SSL_OP_NO_RENEGOTIATION, false],
  NoResumptionOnRenegotiation: [constants.SSL_OP_NO_SESSION_RESUMPTION_ON_RENEGOTIATION, false],
  PrioritizeChaCha: [constants.SSL_OP_PRIORITIZE_CHACHA, false],
  ServerPreference: [constants.SSL_OP_CIPHER_SERVER_PREFERENCE, false],
  SessionTicket: [constants.SSL_OP_NO_TICKET, true],
  UnsafeLegacyRenegotiation: [constants.SSL_OP_ALLOW_UNSAFE_LEGACY_RENEGOTIATION, false],
  UnsafeLegacyServerConnect: [constants.SSL_OP_LEGACY_SERVER_CONNECT, false],
};

/** Options that change neither who can connect nor what is said. nginx lets no client renegotiate either. */
const IDLE_OPTIONS = [
  ...['ClientRenegotiation', 'Compression', 'DHSingle', 'ECDHSingle', 'KTLS', 'KTLSTxZerocopySendfile'],
  ...['MiddleboxCompat', 'PreferNoDHEKEX', 'RxCertificateCompression', 'TxCertificateCompression'],
];

/** OpenSSL ignores the case of names. */
function parseName<Name extends string>(word: string, names: readonly Name[]): Name {
  return names.find((name) => name.toLowerCase() === word.toLowerCase()) ?? parseChoice(word, names);
}

/** `A,-B,+C`. */
function parseSwitches(text: string, names: readonly string[]): [name: string, on: boolean][] {
  const items = text.split(',').map((each) => each.trim());
  return items.map((item) => [parseName(item.replace(/^[+-]/, ''), names), !item.startsWith('-')]);
}

function parseOptions(text: string): ContextTweak {
  let [set, clear] = [0, 0];
  for (const [name, on] of parseSwitches(text, [...Object.keys(OPTION_FLAGS), ...IDLE_OPTIONS])) {
    const [flag, inverted] = OPTION_FLAGS[name] ?? [0, false];
    [set, clear] = on === inverted ? [set & ~flag, clear | flag] : [set | flag, clear & ~flag];
  }
  return { set, clear };
}

const NOT_OURS = ['SSLv2', 'SSLv3', 'DTLSv1', 'DTLSv1.2'];

function parseProtocols(text: string): ContextTweak {
  const switches = parseSwitches(text, ['ALL', ...VERSIONS, ...NOT_OURS]);
  const each = switches.flatMap(([name, on]) => (name === 'ALL' ? VERSIONS : [name]).map((version) => [version, on]));
  return { versions: Object.fromEntries(each) };
}

/** The position in `VERSIONS`. A bound of DTLS says nothing about TLS. */
function parseBound(word: string, unbounded: number): number | undefined {
  const name = parseChoice(word, ['None', 'SSLv3', ...VERSIONS, 'DTLSv1', 'DTLSv1.2']);
  if (name.startsWith('DTLS')) return undefined;
  return name === 'None' ? unbounded : (VERSIONS as readonly string[]).indexOf(name);
}

function parseSuites(text: string, site: Site): ContextTweak {
  // Node would take any other name for a cipher of TLS 1.2, where OpenSSL passes over it.
  const suites = text.split(/\s*:\s*/).filter((name) => name.startsWith('TLS_'));
  if (text === '') return { versions: { 'TLSv1.3': false } };
  if (suites.length === 0) throw new Invalid(`no suite of TLS 1.3 in "${text}"`, 'older ciphers go in "ssl_ciphers"');
  if (!site.offline) checkOptions({ ciphers: cipherList('DEFAULT', suites.join(':')) }, `Ciphersuites "${text}"`);
  return { suites: suites.join(':') };
}

/** For a number that Node cannot set, where only some values would make a difference. */
function idleIf(isIdle: (count: number) => boolean, message: string, advice?: string) {
  return (word: string, site: Site): ContextTweak => {
    if (isIdle(integer.parse([word], site))) return {};
    throw new Invalid(message, advice);
  };
}

const groups = (word: string, site: Site): ContextTweak => ({ options: { ecdhCurve: parseCurves(word, site) } });

const COMMANDS: Record<string, (value: string, site: Site) => ContextTweak> = {
  Ciphersuites: parseSuites,
  CipherString: (word, site) => ({ ciphers: parseCiphers(word, site) }),
  Curves: groups,
  Groups: groups,
  ECDHParameters: (word, site) => (/^\+?automatic$/i.test(word) ? {} : groups(word, site)),
  DHParameters: (word, site) => ({ options: { dhparam: dhParameters.parse([word], site).pem } }),
  SignatureAlgorithms: (word, site) => ({ options: { sigalgs: parseSignatures(word, site) } }),
  Protocol: parseProtocols,
  MinProtocol: (word) => ({ lowest: parseBound(word, 0) }),
  MaxProtocol: (word) => ({ highest: parseBound(word, VERSIONS.length) }),
  Options: parseOptions,
  NumTickets: idleIf((count) => count > 0, 'the number of tickets cannot be set', 'use "ssl_session_tickets off"'),
  RecordPadding: idleIf((bytes) => bytes <= 1, 'Node’s TLS cannot pad records'),
};

/** The other commands of OpenSSL. Each decides who is trusted or what is shown, so none may be passed over. */
const REFUSED: [RegExp, advice: string][] = [
  [/^(Certificate|PrivateKey|ChainCA(File|Path|Store))$/i, 'use "ssl_certificate" and "ssl_certificate_key"'],
  [/^(Verify|Request|Client)CA(File|Path|Store)$/i, 'use "ssl_client_certificate" or "ssl_trusted_certificate"'],
  [/^VerifyMode$/i, 'use "ssl_verify_client"'],
  [/^ClientSignatureAlgorithms$/i, '"SignatureAlgorithms" limits the signatures of both sides'],
  [/^ServerInfoFile$/i, 'remove the line'],
];

export const COMMAND_HELP = `Sets one of OpenSSL’s ${Object.keys(COMMANDS).join(', ')}.`;

export const command: Arguments<ContextTweak> = words('NAME VALUE', 2, 2, ([name, value], site) => {
  const advice = REFUSED.find(([pattern]) => pattern.test(name))?.[1];
  if (advice !== undefined) throw new Invalid(`Node’s TLS cannot take the command "${name}"`, advice);
  return COMMANDS[parseName(name, Object.keys(COMMANDS))](value, site);
});
