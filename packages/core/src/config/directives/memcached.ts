import { defineModule, HTTP, optional, prefixed, setting } from '../directive.ts';
import { many, one, parseChoice, parseInteger } from '../values.ts';
import { content } from './content.ts';
import { gatewayDirectives, type RetryCause } from './gateway.ts';
import { gatewayPass } from './gateway-pass.ts';
import { gatewaySubset, UNBUFFERED } from './gateway-subset.ts';

export const MEMCACHED_KEY = 'memcached_key';

const CAUSES: Record<string, RetryCause> = {
  error: 'error',
  timeout: 'timeout',
  denied: 'denied',
  invalid_response: 'invalid_header',
  not_found: 'http_404',
  off: 'off',
};

const causes = many(Object.keys(CAUSES).join(' | '), (text) => CAUSES[parseChoice(text, Object.keys(CAUSES))]);
const ownRows = {
  next_upstream: setting(HTTP, causes, 'error timeout', 'When the next server is tried.', { repeats: 'union' }),
};

export const memcachedGateway = gatewaySubset(
  { ...gatewayDirectives('memcached'), ...prefixed('memcached', ownRows) },
  {
    ...UNBUFFERED,
    intercept_errors: true,
    hide_header: [],
    pass_header: [],
    ignore_headers: [],
    pass_request_headers: false,
    pass_request_body: false,
    force_ranges: true,
    socket_rcvbuf: undefined,
    socket_sndbuf: undefined,
  },
);

const address = gatewayPass();

export const memcached = defineModule(
  { title: 'memcached' },
  {
    memcached_pass: content(
      ['location', 'if in location'],
      {
        ...address,
        parse(args, site) {
          site.assignVariable(MEMCACHED_KEY);
          return address.parse(args, site);
        },
      },
      'Answers with the value that an upstream or an address holds for `$memcached_key`.',
    ),
    memcached_gzip_flag: optional(
      HTTP,
      one('NUMBER', (word) => parseInteger(word, 0, 2 ** 32 - 1)),
      'The bit of a value’s flags that says it is compressed with gzip.',
    ),
    ...memcachedGateway.settable,
  },
);
