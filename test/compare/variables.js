/** What a case may do with each built-in variable. One that is named nowhere here is used and compared as it is. */

const digits = (value) => value.replace(/\d+/g, '0');
const present = (value) => (value === '-' || value === '' ? value : 'present');
/** Chunks and compressed bytes are cut wherever a buffer happened to end. */
const unlessReframed = (value, { reframed }) => (reframed ? digits(value) : value);

/** These differ from one run to the next, so they are only logged, and only what the function leaves is compared. */
export const VOLATILE = {
  body_bytes_sent: unlessReframed,
  bytes_received: (value) => value,
  bytes_sent: unlessReframed,
  connection: digits,
  connection_time: digits,
  connections_active: digits,
  connections_reading: digits,
  connections_waiting: digits,
  connections_writing: digits,
  date_gmt: digits,
  date_local: present,
  gzip_ratio: digits,
  msec: digits,
  nginx_version: digits,
  pid: digits,
  realip_remote_port: digits,
  remote_port: digits,
  // With a chunked or large body, nginx's values of these two depend on how the bytes happened to arrive.
  content_length: (value) => value,
  request_body: (value) => value,
  request_body_file: present,
  request_id: (value) => value.replace(/[0-9a-f]/g, '0'),
  request_time: digits,
  server_addr: (value) => value,
  session_time: digits,
  ssl_client_sigalg: (value) => value,
  ssl_curve: (value) => value,
  ssl_session_id: present,
  ssl_sigalg: (value) => value,
  tcpinfo_rcv_space: digits,
  tcpinfo_rtt: digits,
  tcpinfo_rttvar: digits,
  tcpinfo_snd_cwnd: digits,
  time_iso8601: digits,
  time_local: digits,
  upstream_bytes_received: (value) => value,
  upstream_bytes_sent: (value) => value,
  upstream_connect_time: digits,
  upstream_first_byte_time: digits,
  upstream_header_time: digits,
  upstream_response_length: (value) => value,
  upstream_response_time: digits,
  upstream_session_time: digits,
};

const REPLY_FIELDS = ['x_one', 'x_two', 'content_type', 'content_length', 'location', 'set_cookie', 'cache_control'];

/** The names that follow a prefix. They are those that generated requests and replies have. */
export const SUFFIXES = {
  arg_: ['a', 'b', 'A', 'none'],
  cookie_: ['id', 'a', 'ID'],
  http_: ['x_one', 'x_two', 'host', 'cookie', 'user_agent', 'content_length', 'connection', 'x_forwarded_for'],
  proxy_protocol_tlv_: ['alpn', 'authority', '0xe0', 'ssl_version', 'ssl_cn', 'ssl_verify'],
  sent_http_: [...REPLY_FIELDS, 'connection', 'transfer_encoding', 'etag'],
  sent_trailer_: ['x_one', 'x_two'],
  upstream_cookie_: ['id', 'a'],
  upstream_http_: REPLY_FIELDS,
  upstream_trailer_: ['x_one', 'x_two'],
};

/** Most of the others are empty before a reply, so values draw these more often. */
export const EVERYDAY = {
  http: ['uri', 'args', 'request_uri', 'host', 'arg_a', 'arg_b', 'http_x_one', 'cookie_id', 'request_method'],
  stream: ['remote_addr', 'server_port', 'protocol'],
};
