import { defineModule, HTTP, HTTP_IF, list, setting, tuning } from '../directive.ts';
import { parseRegex } from '../regex.ts';
import * as value from '../values.ts';

/** Opera has called itself MSIE, and SV1 marks the service pack that mended it. */
const MSIE6 = '^(?!.*Opera)(?:(?!MSIE ).)*MSIE (?:[45]\\..|6\\..(?!.*SV1))';
const ZLIB_TUNING = 'Compression keeps no zlib state between the pieces of a reply.';

const agents = value.many('REGEX', (word, site) =>
  word === 'msie6' ? parseRegex(MSIE6, false, site) : parseRegex(word, true, site),
);
const proxied = value.someOf(
  'off',
  'expired',
  'no-cache',
  'no-store',
  'private',
  'no_last_modified',
  'no_etag',
  'auth',
  'any',
);

export const gzip = defineModule(
  {
    title: 'Compression',
    variables: { http: { gzip_ratio: 'The body’s size before compression over its size after.' } },
  },
  {
    gzip: setting(HTTP_IF, value.flag, 'off', 'Compresses replies for clients that accept gzip.'),
    gzip_comp_level: setting(
      HTTP,
      value.one('1…9', (word) => value.parseInteger(word, 1, 9)),
      '1',
      'A higher level is smaller and slower.',
    ),
    gzip_min_length: setting(HTTP, value.size, '20', 'A reply whose Content-Length is lower is left as it is.'),
    gzip_types: list(HTTP, value.many('TYPE', String), 'Types to compress besides text/html. `*` is all.'),
    gzip_http_version: setting(HTTP, value.oneOf('1.0', '1.1'), '1.1', 'The oldest HTTP version that gets gzip.'),
    gzip_proxied: list(HTTP, proxied, 'When a request with Via gets gzip. Default: `off`.'),
    gzip_disable: list(HTTP, agents, 'User agents that get no gzip. `msie6` stands for Internet Explorer 4 to 6.'),
    gzip_vary: setting(HTTP, value.flag, 'off', 'Sends `Vary: Accept-Encoding` where the reply depends on it.'),
    gzip_static: setting(
      HTTP,
      value.oneOf('on', 'off', 'always'),
      'off',
      'Sends FILE.gz, if there is one, in place of FILE; with `always`, to every client.',
    ),
    gunzip: setting(HTTP, value.flag, 'off', 'Decompresses replies for clients that do not accept gzip.'),

    gzip_buffers: tuning(HTTP, ZLIB_TUNING),
    gzip_window: tuning(HTTP, ZLIB_TUNING),
    gzip_hash: tuning(HTTP, ZLIB_TUNING),
    gzip_no_buffer: tuning(HTTP, ZLIB_TUNING),
    postpone_gzipping: tuning(HTTP, ZLIB_TUNING),
    gunzip_buffers: tuning(HTTP, 'zlib sizes its own buffers.'),
  },
);
