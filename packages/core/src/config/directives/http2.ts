import { defineModule, HTTP, HTTP_SERVER, missing, setting, tuning } from '../directive.ts';
import { Invalid } from '../problems.ts';
import { flag, one, parseInteger, parseSize, size } from '../values.ts';

const NO_PUSH = 'Server push is gone from browsers and from nginx; use `early_hints`.';
const NO_HTTP3 = 'HTTP/3 is not offered; clients use HTTP/2 or HTTP/1.1.';

function parseChunkSize(word: string): number {
  const bytes = parseSize(word);
  if (bytes === 0) throw new Invalid('the http2 chunk size cannot be zero');
  return bytes;
}

export const http2 = defineModule(
  {
    title: 'HTTP/2',
    variables: { http: { http2: '`h2` over TLS, `h2c` without, and otherwise empty.', http3: 'Always empty.' } },
  },
  {
    http2: setting(HTTP_SERVER, flag, 'off', 'Offers HTTP/2: by ALPN over TLS, and by prior knowledge without.'),
    http2_max_concurrent_streams: setting(
      HTTP_SERVER,
      one('NUMBER', (word) => parseInteger(word)),
      '128',
      'Most requests in progress on one connection.',
    ),
    http2_body_preread_size: setting(HTTP_SERVER, size, '64k', 'How much of a body a client may send ahead.'),
    http2_chunk_size: setting(HTTP, one('SIZE', parseChunkSize), '8k', 'Largest frame of a reply’s body, up to 16k.'),
    http2_recv_buffer_size: tuning(['http'], 'All connections of a worker read into one buffer.'),
    http2_pool_size: tuning(HTTP_SERVER, 'Memory is not pooled by connection.'),
    http2_streams_index_size: tuning(HTTP_SERVER, 'Tables size themselves.'),
    http2_idle_timeout: tuning(HTTP_SERVER, 'Obsolete: `keepalive_timeout` applies.'),
    http2_recv_timeout: tuning(HTTP_SERVER, 'Obsolete: `client_header_timeout` applies.'),
    http2_max_requests: tuning(HTTP_SERVER, 'Obsolete: `keepalive_requests` applies.'),
    http2_max_field_size: tuning(HTTP_SERVER, 'Obsolete: `large_client_header_buffers` applies.'),
    http2_max_header_size: tuning(HTTP_SERVER, 'Obsolete: `large_client_header_buffers` applies.'),
    http2_max_concurrent_pushes: tuning(HTTP_SERVER, NO_PUSH),
    http2_push: missing(HTTP, NO_PUSH),
    http2_push_preload: missing(HTTP, NO_PUSH),

    http3: missing(HTTP_SERVER, NO_HTTP3),
    http3_hq: tuning(HTTP_SERVER, NO_HTTP3),
    http3_max_concurrent_streams: tuning(HTTP_SERVER, NO_HTTP3),
    http3_stream_buffer_size: tuning(HTTP_SERVER, NO_HTTP3),
    quic_active_connection_id_limit: tuning(HTTP_SERVER, NO_HTTP3),
    quic_bpf: tuning(['main'], NO_HTTP3),
    quic_gso: tuning(HTTP_SERVER, NO_HTTP3),
    quic_host_key: tuning(HTTP_SERVER, NO_HTTP3),
    quic_retry: tuning(HTTP_SERVER, NO_HTTP3),
  },
);
