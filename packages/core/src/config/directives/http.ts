import { defineModule, HTTP, HTTP_IF, HTTP_SERVER, list, optional, setting, tuning } from '../directive.ts';
import type { Block } from '../scope.ts';
import type { Site } from '../site.ts';
import * as value from '../values.ts';
import { addListen, listen, planListeners } from './listen.ts';

function parseHttp(_: string[], site: Site): Block {
  const block = site.block('http');
  site.later(() => planListeners(site.scope.child(block).get(http.server), site));
  return block;
}

function parseServer(_: string[], site: Site): Block {
  const block = site.block('server');
  if (!(listen.listen.key in block)) addListen([process.getuid?.() === 0 ? '80' : '8000'], site, block);
  return block;
}

const keepaliveTimeout = value.words('TIME [HEADER_TIME]', 1, 2, ([timeout, header]) => ({
  timeout: value.parseTime(timeout),
  header: header === undefined ? null : value.parseTime(header),
}));

const HASH_TUNING = 'Tables size themselves.';
const NO_TCP_INFO = 'Always empty: Node cannot read `TCP_INFO`.';
const IO_TUNING = 'Node decides how bytes are read and written.';

export const http = defineModule(
  {
    title: 'HTTP server',
    missingVariables: ['tcpinfo_rcv_space', 'tcpinfo_rtt', 'tcpinfo_rttvar', 'tcpinfo_snd_cwnd'],
    variables: {
      http: {
        arg_: 'An argument of the query.',
        args: 'The query. May be assigned.',
        binary_remote_addr: 'The client’s address as 4 or 16 bytes.',
        body_bytes_sent: 'Bytes sent after the head.',
        bytes_sent: 'Bytes sent to the client.',
        connection: 'The connection’s number.',
        connection_requests: 'Requests on this connection so far.',
        connection_time: 'The connection’s age in seconds.',
        content_length: 'The request’s Content-Length.',
        content_type: 'The request’s Content-Type.',
        cookie_: 'A cookie of the request.',
        date_gmt: 'The time, as in `Friday, 01-Jan-2027 09:30:00 GMT`.',
        date_local: 'The same in local time. Outside America, a zone is written as an offset such as `GMT+1`.',
        document_uri: 'The same as `$uri`.',
        host: 'The host of the request line, else of Host, else the server’s name.',
        hostname: 'This machine’s name.',
        http_: 'A field of the request.',
        https: '`on` over TLS.',
        is_args: '`?` if there is a query.',
        is_request_port: '`:` if the request names a port.',
        msec: 'The time in seconds.',
        nginx_version: 'The nginx release that Evenkeel follows.',
        pid: 'The process id.',
        pipe: '`p` if the request was pipelined, else `.`.',
        query_string: 'The same as `$args`.',
        remote_addr: 'The client’s address.',
        remote_port: 'The client’s port.',
        remote_user: 'The user of Basic authentication.',
        request: 'The request line.',
        request_body: 'The body, if it was read and fits in memory.',
        request_completion: '`OK` if the reply was sent whole.',
        request_id: '16 random bytes in hex.',
        request_length: 'Bytes of the request, with its head.',
        request_method: 'The method.',
        request_port: 'The port of the request line, else of Host.',
        request_time: 'Seconds since the request’s first byte.',
        request_uri: 'The path and query as they were sent.',
        scheme: '`http` or `https`.',
        sent_http_: 'A field of the reply.',
        sent_trailer_: 'A trailer of the reply.',
        server_addr: 'The address that accepted the connection.',
        server_name: 'The server’s first name.',
        server_port: 'The port that accepted the connection.',
        server_protocol: 'The request’s protocol, such as `HTTP/1.1`.',
        status: 'The reply’s status.',
        tcpinfo_rcv_space: NO_TCP_INFO,
        tcpinfo_rtt: NO_TCP_INFO,
        tcpinfo_rttvar: NO_TCP_INFO,
        tcpinfo_snd_cwnd: NO_TCP_INFO,
        time_iso8601: 'Local time in ISO 8601.',
        time_iso8601_ms: 'The same, with milliseconds.',
        time_local: 'Local time in the Common Log Format.',
        uri: 'The current path, decoded and normalised.',
      },
    },
  },
  {
    http: optional(['main'], value.withBlock(value.words('', 0, 0, parseHttp)), 'Holds the HTTP servers.'),
    server: list<Block>(['http'], value.withBlock(value.words('', 0, 0, parseServer)), 'A virtual server.', {
      inherited: false,
    }),

    client_header_timeout: setting(HTTP_SERVER, value.time, '60s', 'Longest time for a whole request head.'),
    client_header_buffer_size: setting(HTTP_SERVER, value.size, '1k', 'Adds to the largest head.'),
    large_client_header_buffers: setting(
      HTTP_SERVER,
      value.buffers,
      '4 8k',
      'A line of the head may have SIZE bytes, and the head NUMBER times that.',
    ),
    max_headers: setting(HTTP_SERVER, value.integer, '1000', 'Most fields in a request head.'),
    ignore_invalid_headers: setting(HTTP_SERVER, value.flag, 'on', 'Drops fields whose names have odd characters.'),
    underscores_in_headers: setting(HTTP_SERVER, value.flag, 'off', 'Counts `_` as valid in a field name.'),
    merge_slashes: setting(HTTP_SERVER, value.flag, 'on', 'Reads `//` in a path as `/`.'),

    client_max_body_size: setting(HTTP, value.size, '1m', 'A larger body gets 413. 0 is no limit.'),
    client_body_buffer_size: setting(HTTP, value.size, '16k', 'A larger buffered body goes to a temporary file.'),
    client_body_temp_path: optional(HTTP, value.tempPath, 'Where those files go. Default: the system’s directory.'),
    client_body_timeout: setting(HTTP, value.time, '60s', 'Longest wait between two reads of a body.'),
    send_timeout: setting(HTTP, value.time, '60s', 'Longest wait for a client to take more of a reply.'),
    reset_timedout_connection: setting(
      HTTP,
      value.flag,
      'off',
      'Closes with a reset after `send_timeout`, and for the status 444.',
    ),

    keepalive_timeout: setting(HTTP, keepaliveTimeout, '75s', 'How long an idle client connection stays open.'),
    keepalive_requests: setting(HTTP, value.integer, '1000', 'Most requests on one client connection.'),
    keepalive_time: setting(HTTP, value.time, '1h', 'A client connection older than this takes no more requests.'),
    keepalive_min_timeout: setting(
      HTTP,
      value.time,
      '0',
      'How long an idle client connection is safe from a graceful stop and from being closed to make room.',
    ),
    lingering_close: setting(
      HTTP,
      value.oneOf('off', 'on', 'always'),
      'on',
      'Reads what the client still sends before closing, so that no reset destroys the reply.',
    ),
    lingering_time: setting(HTTP, value.time, '30s', 'Longest time for that.'),
    lingering_timeout: setting(HTTP, value.time, '5s', 'Longest wait between two such reads.'),
    chunked_transfer_encoding: setting(HTTP, value.flag, 'on', 'Off ends a reply of unknown length by closing.'),

    default_type: setting(HTTP, value.word, 'text/plain', 'The Content-Type when no other is known.'),
    server_tokens: setting(
      HTTP,
      value.template,
      'on',
      '`on`, `build` or `off` for the version in Server and on error pages; any other value replaces the name.',
    ),
    absolute_redirect: setting(HTTP, value.flag, 'on', 'Adds scheme and host to Evenkeel’s own redirects.'),
    server_name_in_redirect: setting(HTTP, value.flag, 'off', 'Uses the server’s first name there, not Host.'),
    port_in_redirect: setting(HTTP, value.flag, 'on', 'Names the port there.'),

    sendfile: tuning(HTTP_IF, IO_TUNING),
    sendfile_max_chunk: tuning(HTTP, IO_TUNING),
    tcp_nopush: tuning(HTTP, 'A head and the first body bytes always leave in one write.'),
    tcp_nodelay: tuning(
      [...HTTP, 'stream', 'stream server'],
      'Always on, which changes only how soon small writes leave.',
    ),
    aio: tuning(HTTP, IO_TUNING),
    aio_write: tuning(HTTP, IO_TUNING),
    directio: tuning(HTTP, IO_TUNING),
    directio_alignment: tuning(HTTP, IO_TUNING),
    output_buffers: tuning(HTTP, IO_TUNING),
    postpone_output: tuning(HTTP, IO_TUNING),
    read_ahead: tuning(HTTP, IO_TUNING),
    send_lowat: tuning(HTTP, IO_TUNING),
    client_body_in_single_buffer: tuning(HTTP, IO_TUNING),
    connection_pool_size: tuning(HTTP_SERVER, 'Memory is not pooled by connection.'),
    request_pool_size: tuning(HTTP_SERVER, 'Memory is not pooled by request.'),
    server_names_hash_bucket_size: tuning(['http', 'stream'], HASH_TUNING),
    server_names_hash_max_size: tuning(['http', 'stream'], HASH_TUNING),
    variables_hash_bucket_size: tuning(['http', 'stream'], HASH_TUNING),
    variables_hash_max_size: tuning(['http', 'stream'], HASH_TUNING),
    types_hash_bucket_size: tuning(HTTP, HASH_TUNING),
    types_hash_max_size: tuning(HTTP, HASH_TUNING),
  },
);
