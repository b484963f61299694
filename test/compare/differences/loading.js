import { DIRECTIVES } from '../../../packages/core/src/config/catalog.ts';

const PROMISE = 'Released configurations keep loading.';

const NAMES = new Set(DIRECTIVES.map(({ name }) => name));
const WITHOUT_EFFECT = new Set(
  DIRECTIVES.filter(({ kind }) => kind === 'tuning' || kind === 'missing').map(({ name }) => name),
);

/** The directive at which nginx stopped. It names the line of the statement's end. */
function refusedDirective({ nginx, config }) {
  const line = /nginx\.conf:(\d+)$/.exec(nginx)?.[1];
  const firstWords = config.split('\n', Number(line ?? 0)).map((text) => /^ *(\w+)/.exec(text)?.[1]);
  return firstWords.findLast((word) => NAMES.has(word)) ?? '';
}

/** Each is what nginx says, and the directives of which it may say so. */
const refuses = (seen, ...kinds) =>
  kinds.some(([message, names]) => message.test(seen.nginx ?? '') && names.test(refusedDirective(seen)));

export const title = 'Loading a configuration';

export const differences = [
  {
    id: 'unchecked-tuning',
    difference:
      'The arguments, repeats and context of a directive without effect are not checked, nor is it checked against others, unless it swallows a block or the next line’s directive.',
    reason: PROMISE,
    coversLoad: (seen) =>
      seen.nginx !== undefined &&
      (WITHOUT_EFFECT.has(refusedDirective(seen)) ||
        (/"proxy_buffer_size" directive is dup/.test(seen.nginx) && /proxy_(up|down)stream_buffer/.test(seen.config)) ||
        /"connection_pool_size"|could not build \w+_hash/.test(seen.nginx)),
  },
  {
    id: 'last-line-counts',
    difference:
      'Of repeated `open_file_cache*`, `msie_*`, `override_charset`, `least_time`, `ssl_stapling*` or `*_pass`, the last counts. `off` may stand beside other lines of `proxy_redirect` and `proxy_cookie_*`.',
    reason: PROMISE,
    coversLoad: ({ nginx }) =>
      /"(open_file_cache\w*|msie_\w+|override_charset|least_time|ssl_stapling\w*|\w+_pass|proxy_redirect|proxy_cookie_\w+)" directive is duplicate/.test(
        nginx,
      ),
  },
  {
    id: 'wider-arguments',
    difference:
      'Some arguments load that nginx refuses: keywords in capitals or repeated, months and years in any time, `g` in any size, any condition in each `*_next_upstream`, a `zone` of any name and size, any text as a backend’s rate, `proxy_protocol v2`, and any levels of a `*_temp_path`.',
    reason: PROMISE,
    coversLoad: (seen) =>
      refuses(
        seen,
        [/^invalid (parameter|value|flag) "[^"]*[A-Z]/, /./],
        [/parameter "\w+" is duplicate/, /^sticky$/],
        [/^invalid number of arguments/, /^(keepalive_disable|limit_req_zone|zone)$/],
        [/^invalid value "(http_\d+|denied|updating|invalid_\w+)"/, /_next_upstream$|_use_stale$/],
        [/zone/, /^zone$/],
        [/^invalid value ""/, /^server_tokens$/],
        [/^conflicting parameter/, /^valid_referers$/],
        [/body preread buffer size/, /^http2_body_preread_size$/],
        [/./, /_temp_path$|_limit_rate$|^proxy_(up|down)load_rate$/],
        [/"v2"/, /^proxy_protocol$/],
      ) ||
      (/directive invalid value/.test(seen.nginx) &&
        new RegExp(`${refusedDirective(seen)}\\s[^;]*\\d[gGyM]\\b`).test(seen.config)),
  },
  {
    id: 'left-out-of-the-build',
    difference: 'The directives of all modules load, whatever an nginx was built with.',
    reason: 'Everything is built in.',
    coversLoad: (seen) => refuses(seen, [/is not allowed here/, /^(\w+_)?ssl_|^set_real_ip_from$/]),
  },
  {
    id: 'overridden-tls-faults',
    difference: 'Where a section uses TLS, a faulty TLS file or cipher list is an error even in a block that does not.',
    reason: 'Safer: no connection can be made without a list or an authority that the configuration names.',
    coversLoad: ({ evenkeel, config }) =>
      /^(open\(\)|cannot (use|load)|no (revocation list|DH parameters))|must be 48 or 80/.test(evenkeel) &&
      /^ *\w*ssl_/.test(config.split('\n')[/evenkeel\.conf:(\d+)/.exec(evenkeel)?.[1] - 1]),
  },
  {
    id: 'unusable-values',
    difference:
      'A field name that is no token, a `$` that starts no variable, and a list of only SSLv2 and SSLv3 are refused, even where no request would meet them.',
    reason: 'Safer: nginx sends a malformed head, or fails each request. Node.js has neither protocol.',
    coversLoad: ({ evenkeel }) =>
      /invalid (header|field) name|invalid variable name in|SSLv2 and SSLv3 are not/.test(evenkeel),
  },
  {
    id: 'tls-of-plain-pass',
    difference: 'A `*_pass` with variables whose scheme is written out as one without TLS needs no TLS files.',
    reason: `${PROMISE} nginx asks for them though no request can use them.`,
    coversLoad: ({ nginx, config }) =>
      /^no "?\w+_ssl_(trusted_certificate|certificate_key)/.test(nginx) &&
      /_pass\s[^;]*\b(http|grpc|uwsgi):\/\/[^\s;]*\$/i.test(config),
  },
];
