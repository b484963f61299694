import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { defineModule, optional, STREAM, setting, tuning } from '../directive.ts';
import type { Site } from '../site.ts';
import * as value from '../values.ts';
import { backendTlsDirectives, checkBackendTls } from './backend-tls.ts';
import { localAddress } from './bind.ts';
import { content } from './content.ts';
import { parseProtocolName } from './ssl.ts';
import { referToUpstream, type UpstreamReference } from './upstream.ts';

/** An address with variables is read anew for each session. */
export type StreamPass = { upstream: UpstreamReference; address: string } | { upstream: null; computed: Template };

export const streamProxyTls = backendTlsDirectives('proxy', STREAM);

function parseProxyPass(text: string, site: Site): StreamPass {
  checkBackendTls(streamProxyTls, site);
  const computed = parseTemplate(text, site);
  if (constantOf(computed) === undefined) return { upstream: null, computed };
  return { upstream: referToUpstream(text, 0, site), address: text };
}

const rate = value.one('RATE', (text, site) => {
  const template = parseTemplate(text, site);
  if (constantOf(template) !== undefined) value.parseSize(text);
  return template;
});

const PROXY_VERSIONS = { off: null, on: 1, v2: 2 } as const;

const proxyVersion = value.one(
  'on | off | v2',
  (text) => PROXY_VERSIONS[value.parseChoice(text.toLowerCase(), ['on', 'off', 'v2'] as const)],
);

export const streamProxy = defineModule(
  {
    title: 'TCP and UDP proxy',
    variables: {
      stream: {
        upstream_addr: 'The address of each attempt, or the upstream’s name if none could be picked.',
        upstream_bytes_received: 'Bytes received in each attempt.',
        upstream_bytes_sent: 'Bytes sent in each attempt.',
        upstream_connect_time: 'Seconds until each attempt was connected.',
        upstream_first_byte_time: 'Seconds until each attempt had the server’s first byte.',
        upstream_outcome: 'How each attempt ended: see [outcomes](monitoring.md#outcomes).',
        upstream_fault: 'Whose fault each outcome was: `none`, `backend`, `client` or `evenkeel`.',
        upstream_last_addr: 'The address of the last attempt.',
        upstream_session_time: 'Seconds that each attempt took.',
      },
    },
  },
  {
    proxy_pass: content(
      ['stream server'],
      value.one('ADDRESS', parseProxyPass),
      'Passes sessions to an upstream or an address.',
    ),
    proxy_connect_timeout: setting(STREAM, value.time, '60s', 'Longest wait for a connection to the backend.'),
    proxy_timeout: setting(STREAM, value.time, '10m', 'A session in which nothing moves for this long is ended.'),
    proxy_next_upstream: setting(STREAM, value.flag, 'on', 'Tries the next server when one cannot be connected to.'),
    proxy_next_upstream_tries: setting(STREAM, value.integer, '0', 'Most attempts for one session. 0 is no limit.'),
    proxy_next_upstream_timeout: setting(STREAM, value.time, '0', 'No attempt starts later than this. 0 is no limit.'),
    proxy_half_close: setting(STREAM, value.flag, 'off', 'Keeps a TCP session until both sides have finished sending.'),
    proxy_bind: optional(STREAM, localAddress, 'The local address of connections to the backend.'),
    proxy_socket_keepalive: setting(STREAM, value.flag, 'off', 'Turns on TCP keep-alive probes to the backend.'),
    proxy_protocol: setting(
      STREAM,
      proxyVersion,
      'off',
      'Sends the backend a PROXY protocol header first. `on` is version 1.',
    ),
    proxy_upload_rate: optional(STREAM, rate, 'Most bytes a second that are taken from the client. 0 is no limit.'),
    proxy_download_rate: optional(STREAM, rate, 'Most bytes a second that are taken from the backend. 0 is no limit.'),
    proxy_requests: setting(
      STREAM,
      value.integer,
      '0',
      'After this many datagrams, the client’s next one starts a new UDP session. 0 is no limit.',
    ),
    proxy_responses: optional(
      STREAM,
      value.integer,
      'Datagrams expected for each of the client’s. A UDP session ends once it has them all.',
    ),
    proxy_session_drop: setting(
      STREAM,
      value.flag,
      'off',
      'Ends the sessions of a server that is removed, set down or found unhealthy.',
    ),
    proxy_buffer_size: setting(
      STREAM,
      value.size,
      '16k',
      'How much of a reply `expect` looks at. Sessions do not use it.',
    ),
    proxy_ssl: setting(STREAM, value.flag, 'off', 'Speaks TLS to the backend. UDP sessions ignore it.'),
    proxy_ssl_alpn: optional(STREAM, value.many('PROTOCOL', parseProtocolName), 'Protocols to offer it by ALPN.'),
    ...streamProxyTls,
    proxy_socket_rcvbuf: tuning(STREAM, 'The kernel sizes socket buffers.'),
    proxy_socket_sndbuf: tuning(STREAM, 'The kernel sizes socket buffers.'),
  },
);
