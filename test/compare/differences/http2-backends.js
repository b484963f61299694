import { backendRequests, clientReplies, forgetLogged } from '../observations.js';

const isHttp2 = (backend) => backend.startsWith('h2');
const requestsOf = ({ backends }) => Object.entries(backends).flatMap(([name, seen]) => (isHttp2(name) ? seen : []));
const reachedHttp2 = ({ nginx, evenkeel }) => [nginx, evenkeel].some((one) => Object.keys(one.backends).some(isHttp2));
const http2Requests = (seen) => backendRequests(seen).filter(([{ fields }]) => fields?.[':method']);

/** The scripted replies that HTTP/2 backends gave to nginx, in this visit or an earlier one. */
const played = (seen) =>
  [...(seen.earlier ?? []), seen].flatMap(({ nginx, visit }) =>
    Object.entries(visit.replies ?? {}).flatMap(([name, replies]) =>
      isHttp2(name) ? replies.slice(0, nginx.backends[name]?.length ?? 0) : [],
    ),
  );

const CONNECTION_FIELDS = ['connection', 'keep-alive', 'proxy-connection', 'upgrade', 'http2-settings', 'te'];

export const title = 'HTTP/2 and gRPC backends';

export const differences = [
  {
    id: 'http2-kept-connection',
    difference: 'An HTTP/2 connection is kept after a reply that was not read to its end, refused or reset.',
    reason: 'Only the stream has ended, and other requests may be using the connection.',
    erase(seen) {
      const reused = http2Requests(seen).filter(([theirs, ours]) => theirs.earlier !== ours.earlier);
      if (!reused.some(([theirs, ours]) => ours.earlier > theirs.earlier)) return false;
      for (const [theirs, ours] of reused) ours.earlier = theirs.earlier;
      return true;
    },
  },
  {
    id: 'http2-second-attempt',
    difference: 'An attempt that follows one on a pooled HTTP/2 connection can succeed.',
    reason: 'nginx sends the request on the new connection with the old stream id, and then refuses the reply.',
    covers: (seen) =>
      seen.nginxLog.includes('upstream sent frame for unknown stream') &&
      played(seen).some(({ fault, status }) => fault || status >= 400),
  },
  {
    id: 'http2-arrived-body',
    difference:
      'A body that arrived whole with its head goes to an HTTP/2 backend as a buffered one, even where bodies are streamed.',
    reason:
      'It costs no time, and the request can then be repeated. nginx does so only up to `client_body_buffer_size`.',
    covers: (seen) =>
      /grpc_pass|proxy_request_buffering off/.test(seen.config) &&
      seen.config.includes('{{h2') &&
      seen.visit.requests?.some(({ body }) => body > 1000) &&
      (http2Requests(seen).some(
        ([theirs, ours]) => !theirs.fields['content-length'] && ours.fields['content-length'],
      ) ||
        http2Requests(seen).some(
          ([theirs, ours]) => seen.config.includes('error_page') && theirs.body === '' && ours.body !== '',
        ) ||
        requestsOf(seen.evenkeel).length > requestsOf(seen.nginx).length),
    erase: (seen) =>
      /grpc_pass|proxy_request_buffering off/.test(seen.config) &&
      seen.visit.requests?.some(({ body }) => body !== undefined) &&
      forgetLogged(seen, /^request_(body|body_file|length)$/),
  },
  {
    id: 'http2-trailers',
    difference: 'Where trailers are passed, an HTTP/2 backend’s `Content-Length: 0` is dropped if its stream goes on.',
    reason: 'nginx keeps the length, and an HTTP/1 client loses the trailers.',
    covers: (seen) =>
      reachedHttp2(seen) &&
      clientReplies(seen).some(
        ([theirs, ours]) =>
          `${theirs.fields?.['content-length']}` === '0' && ours.fields && !ours.fields['content-length'],
      ) &&
      played(seen).some(({ trailers }) => trailers?.length > 0),
  },
  {
    id: 'sticky-after-hints',
    difference: '`sticky cookie` sets its cookie after early hints too.',
    reason: 'nginx loses it.',
    covers: (seen) =>
      seen.config.includes('sticky cookie') &&
      Object.values(seen.visit.replies ?? {}).some((replies) => replies.some(({ interim }) => interim?.length > 0)) &&
      clientReplies(seen).some(
        ([theirs, ours]) => `${theirs.fields?.['set-cookie']}` !== `${ours.fields?.['set-cookie']}`,
      ),
  },
  {
    id: 'http2-backend-bytes',
    difference:
      'For an HTTP/2 backend, `$upstream_bytes_*` and `$upstream_response_length` count only the frames of the request’s stream.',
    reason: 'The other frames belong to a connection that requests share.',
    erase: (seen) => reachedHttp2(seen) && forgetLogged(seen, /^upstream_(bytes_|response_length)/),
  },
  {
    id: 'http2-declined',
    difference:
      'REFUSED_STREAM, or a GOAWAY below the stream, counts as `error`, and the request may be sent again whatever its method.',
    reason: 'RFC 9113 promises that the backend has not acted on it. In nginx it is an `invalid_header`.',
    covers: (seen) => played(seen).some(({ fault }) => fault === 'refuse-stream' || fault === 'go-away'),
  },
  {
    id: 'http2-connection-fields',
    difference:
      '`Connection`, `Keep-Alive`, `Upgrade` and any `TE` but `trailers` never go to an HTTP/2 backend, even if they are set.',
    reason: 'RFC 9113 forbids them, and backends refuse the request.',
    erase(seen) {
      const forbidden = http2Requests(seen).flatMap(([{ fields }, ours]) =>
        CONNECTION_FIELDS.filter((name) => fields[name] && !ours.fields[name]).map((name) => [fields, name]),
      );
      return forbidden.filter(([fields, name]) => `${fields[name]}` !== 'trailers' && delete fields[name]).length > 0;
    },
  },
  {
    id: 'http2-field-names',
    difference:
      'A field whose name is no token never goes to an HTTP/2 backend, even with `ignore_invalid_headers off`.',
    reason: 'Safer: RFC 9113 lets a backend refuse it, and the connection is shared with other requests.',
    erase(seen) {
      const invalid = http2Requests(seen).flatMap(([{ fields }, ours]) =>
        Object.keys(fields)
          .filter((name) => !/^:?[!#$%&'*+.^`|~\w-]+$/.test(name) && !ours.fields?.[name])
          .map((name) => [fields, name]),
      );
      for (const [fields, name] of invalid) delete fields[name];
      return invalid.length > 0;
    },
  },
  {
    id: 'http2-authority',
    difference: 'A `Host` that is set goes to an HTTP/2 backend as `:authority`, and an empty one leaves the default.',
    reason: 'As in nginx 1.31.5. Earlier ones send `host` and no `:authority`, which many gRPC servers refuse.',
    erase(seen) {
      const named = http2Requests(seen).filter(([{ fields }]) => !fields[':authority']);
      for (const [{ fields }, ours] of named) {
        fields[':authority'] = fields.host?.slice(-1) ?? ours.fields[':authority'];
        delete fields.host;
      }
      return named.length > 0;
    },
  },
  {
    id: 'http2-head-alone',
    difference:
      'A head that ends its stream gets a length of 0 wherever trailers are passed, but never as the answer to HEAD or with a 304.',
    reason: 'A gRPC status then arrives in one frame through `proxy_pass` too. nginx’s 0 for HEAD and 304 is wrong.',
    erase(seen) {
      if (!reachedHttp2(seen)) return false;
      const isEmpty = ({ fields }) => `${fields?.['content-length']}` === '0';
      const differing = clientReplies(seen).filter(([theirs, ours], at) => {
        if (isEmpty(theirs) === isEmpty(ours) || theirs.body || ours.body || !theirs.fields || !ours.fields)
          return false;
        if (isEmpty(ours)) return seen.config.includes('proxy_pass_trailers on');
        return (
          seen.config.includes('grpc_pass') &&
          requestsOf(seen.nginx).length > 0 &&
          (theirs.status === 304 || seen.visit.requests[at].method === 'HEAD')
        );
      });
      // sub_filter leaves the validators of a reply whose length is 0.
      if (/sub_filter /.test(seen.config))
        for (const { fields } of differing.flat()) for (const name of ['etag', 'last-modified']) delete fields[name];
      for (const { fields } of differing.flat()) {
        for (const name of ['content-length', 'transfer-encoding', 'connection']) delete fields[name];
      }
      // Ranges are offered only for a reply that has a length.
      if (/_force_ranges on/.test(seen.config))
        for (const { fields } of differing.flat()) delete fields['accept-ranges'];
      if (differing.length > 0) forgetLogged(seen, /bytes_sent$|^sent_http_|^upstream_http_content_length$/);
      return differing.length > 0;
    },
  },
  {
    id: 'http2-head-size',
    difference:
      'For an HTTP/2 backend, `*_buffer_size` limits the head’s names and values, not the frames around them.',
    reason: 'Whether a reply is accepted should not depend on how the backend encodes and pads it.',
    covers: (seen) =>
      seen.nginxLog.includes('upstream sent too big header') &&
      played({ ...seen, earlier: [] }).some(({ fields = [] }) => fields.join().length > 900),
  },
];
