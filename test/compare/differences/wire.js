import { backendRequests, clientReplies, forgetLogged, logLines } from '../observations.js';

const requestsOf = ({ visit }) => (visit.client === undefined ? (visit.requests ?? []) : []);
const hasField = ({ fields = [] }, pattern) => fields.some((line) => pattern.test(line));
const anyField = (seen, pattern) => requestsOf(seen).some((request) => hasField(request, pattern));
const isChunked = (request) => request.framing === 'chunked' || hasField(request, /^transfer-encoding: chunked$/i);

/** The request that got Evenkeel's last reply, if that was a 400. An error page may have changed the status. */
function refusedRequest(seen) {
  const { replies = [] } = seen.evenkeel.client;
  const last = replies.at(-1);
  const refused =
    last?.status === 400 || (seen.config.includes('error_page') && last?.fields?.connection?.[0] === 'close');
  return refused ? requestsOf(seen)[replies.length - 1] : undefined;
}

/** Forgets a variable on the log lines for which `applies(nginx's, Evenkeel's)` holds. */
function forgetWhere(seen, name, applies) {
  const lines = logLines(seen).filter(
    ([theirs, ours]) => theirs[name] !== ours[name] && applies(theirs[name], ours[name]),
  );
  for (const line of lines.flat()) delete line[name];
  return lines.length > 0;
}

/** The same for whole lines of a case's further logs, which fill only the first columns. */
function forgetFurtherLines(seen, applies) {
  const textOf = (line) => Object.values(line).join('\t').trimEnd();
  const lines = logLines(seen).filter(
    ([theirs, ours]) =>
      Object.values(ours).includes(undefined) &&
      textOf(theirs) !== textOf(ours) &&
      applies(textOf(theirs), textOf(ours)),
  );
  for (const line of lines.flat()) for (const name of Object.keys(line)) delete line[name];
  return lines.length > 0;
}

const CONTINUE = 'HTTP/1.1 100 Continue\r\n\r\n';
function followsRfc9112(chunks) {
  const [line, size] = /^([\da-f]+)[ \t]*(?:;.*)?\r\n/i.exec(chunks) ?? [];
  if (line === undefined) return false;
  const length = Number.parseInt(size, 16);
  const rest = chunks.slice(line.length + length);
  return length === 0
    ? /^(?:[\w-]+:.*\r\n)*\r\n$/.test(rest)
    : rest.startsWith('\r\n') && followsRfc9112(rest.slice(2));
}

export const title = 'HTTP/1 clients and logs';

export const differences = [
  {
    id: 'field-without-colon',
    difference: 'A line of a request’s head that has no colon gets 400.',
    reason: 'Safer, and RFC 9112 asks for it. nginx makes an empty field of it.',
    covers: (seen) => hasField(refusedRequest(seen) ?? {}, /^[^:]+$/),
  },
  {
    id: 'tabs-around-values',
    difference: 'Tabs around a field’s value are not part of it.',
    reason: 'RFC 9110 says so. Safer: rules see the value that a backend will see.',
    covers: (seen) => anyField(seen, /^[^:]+: *\t|\t *$/),
  },
  {
    id: 'close-wins',
    difference: 'A `Connection: close` holds even if a later line says `keep-alive`.',
    reason: 'RFC 9112 asks for it.',
    covers: (seen) =>
      requestsOf(seen).some(({ fields = [] }) =>
        /^connection:.*close[\s\S]*^connection:.*keep-alive/im.test(fields.join('\n')),
      ),
  },
  {
    id: 'bad-chunks-first',
    difference:
      'Malformed chunks that come with the head get 400 before a location is chosen. So do a size followed by anything but `;`, and a trailer without a colon.',
    reason: 'Safer: nothing acts on a request whose end is in doubt.',
    covers(seen) {
      const request = refusedRequest(seen);
      return request?.framing === 'none' && isChunked(request) && !followsRfc9112(request.body);
    },
  },
  {
    id: 'unwanted-body',
    difference:
      'A request with `Expect: 100-continue` whose body is not needed gets no 100, and the connection is closed unless the body has come.',
    reason: 'RFC 9110 allows it. The client does not upload in vain, and nobody can say whether the body will follow.',
    covers: (seen) =>
      clientReplies(seen).some(([theirs, ours], index) => {
        const closes = ours.fields?.connection?.[0] === 'close' && theirs.fields?.connection?.[0] !== 'close';
        const expects = hasField(requestsOf(seen)[index] ?? {}, /^expect: 100-continue$/i);
        return expects && !ours.interim && (closes || theirs.interim);
      }),
  },
  {
    id: 'continue-on-errors',
    difference:
      'A request with `Expect: 100-continue` gets its 100 if it has no body, or if an error page reads the body.',
    reason: 'nginx sends none once there has been an error, and then waits for a body that the client is holding back.',
    covers: (seen) =>
      anyField(seen, /^expect: 100-continue$/i) &&
      (seen.nginx.client.hung
        ? seen.config.includes('error_page') && seen.evenkeel.client.replies?.some(({ interim }) => interim)
        : clientReplies(seen).some(([theirs, ours]) => !theirs.interim && ours.interim?.[0].line.includes(' 100 '))),
  },
  {
    id: 'keepalive-without-location',
    difference: 'The `keepalive_*` settings also hold for a reply that a server gives before a location is chosen.',
    reason: 'nginx ignores the limits there, or announces `keep-alive` and then closes.',
    covers(seen) {
      const serverAnswers = /^ {4}(return|rewrite|if)\s/m.test(seen.config);
      const closesAlone = ([theirs, ours]) =>
        (serverAnswers || ours.status === 204) &&
        theirs.fields?.connection?.[0] === 'keep-alive' &&
        ours.fields?.connection?.[0] === 'close';
      return (
        /^ {2,4}keepalive_(timeout|requests|disable)\s|MSIE/m.test(seen.config + JSON.stringify(seen.visit)) &&
        clientReplies(seen).some(closesAlone)
      );
    },
  },
  {
    id: 'body-after-return',
    difference: 'An `error_page` that follows a `return` with a URL or text still has the request’s body.',
    reason: 'nginx has thrown it away by then, and passes the request on with an empty one.',
    covers: (seen) =>
      /\berror_page\s/.test(seen.config) &&
      /\breturn\s/.test(seen.config) &&
      backendRequests(seen).some(([theirs, ours]) => theirs.body === '' && ours.body),
  },
  {
    id: 'body-of-refused-method',
    difference: 'The `error_page` for a refused TRACE or CONNECT does not get the request’s body.',
    reason: 'Safer: nothing is read after a head that was refused.',
    covers: (seen) =>
      /error_page.* 405 /.test(seen.config) &&
      requestsOf(seen).some(({ method, body }) => /^(TRACE|CONNECT)$/.test(method) && body) &&
      backendRequests(seen).some(([theirs, ours]) => theirs.body && !ours.body),
  },
  {
    id: 'one-param-a-name',
    difference:
      'Fields whose names differ only in `_`, `-` or other punctuation reach FastCGI, SCGI and uwsgi as one list.',
    reason:
      'Safer: nginx sends the parameter twice, and a program that takes the last lets a client replace the first.',
    covers: (seen) =>
      seen.visit.requests?.some((request) => hasField(request, /^[^:]*[^a-z\d:-]/i)) &&
      backendRequests(seen).some(([theirs, ours]) =>
        Object.entries(theirs.params ?? {}).some(
          ([name, values]) => values.length > 1 && ours.params?.[name]?.length === 1,
        ),
      ),
  },
  {
    id: 'one-line-a-request',
    difference: 'Even with `escape=none`, a line break in a value is escaped in the access log.',
    reason: 'Safer: a client cannot forge a line.',
    erase: (seen) =>
      seen.config.includes('escape=none') &&
      forgetFurtherLines(
        seen,
        (_, ours) =>
          /\\x0[AD]/.test(ours) || (ours.includes('… (') && /%0[ad]|\\[rn]/i.test(JSON.stringify(seen.visit))),
      ),
  },
  {
    id: 'line-in-pieces',
    difference: 'Of a bad request line that arrives in pieces, `$request` may have more than in nginx.',
    reason: 'Both log what has come when they find the fault, so it depends on timing.',
    erase: (seen) =>
      requestsOf(seen).some(({ pauses }) => pauses) &&
      seen.nginx.client.replies?.at(-1)?.status >= 400 &&
      forgetWhere(seen, 'request', (theirs, ours) => ours?.startsWith(theirs)),
  },
  {
    id: 'logged-at-once',
    difference: 'A request is logged when its reply has left, even if the rest of its body never comes.',
    reason: 'nginx logs it after lingering, which takes `lingering_timeout` if it has missed the client’s close.',
    erase(seen) {
      const { nginx, evenkeel } = seen;
      const answered = nginx.client.replies?.at(-1)?.status !== undefined;
      const isCut = requestsOf(seen)[nginx.client.replies?.length - 1]?.cut;
      return answered && isCut && evenkeel.log.splice(nginx.log.length).length > 0;
    },
  },
  {
    id: 'empty-path',
    difference: 'For a target such as `http://host?a`, `$request_uri` is `/?a`.',
    reason: 'Safer: nginx’s `?a` makes a malformed request line, or joins the host, wherever it is passed on.',
    covers: (seen) => requestsOf(seen).some(({ target }) => /^[^/]+:\/\/[^/]*\?/.test(target)),
  },
  {
    id: 'logged-keep-alive',
    difference: 'In the access log, `$sent_http_connection` and `$sent_http_keep_alive` are what was sent.',
    reason: 'nginx has reset them by then, and logs `close` for every request.',
    erase: (seen) =>
      [
        forgetWhere(seen, 'sent_http_connection', (theirs, ours) => theirs === 'close' && ours === 'keep-alive'),
        forgetWhere(seen, 'sent_http_keep_alive', (theirs) => theirs === '-'),
      ].includes(true),
  },
  {
    id: 'length-of-unread-chunks',
    difference: '`$content_length` is empty for a chunked body that was not read to its end.',
    reason: 'nginx shows a counter of its parser, such as 0 or 8192.',
    erase: (seen) => requestsOf(seen).some(isChunked) && forgetWhere(seen, 'content_length', (_, ours) => ours === '-'),
  },
  {
    id: 'body-in-memory',
    difference:
      'A somewhat larger body stays in memory, and so in `$request_body`: `client_body_buffer_size` is 16k by default, and chunk framing does not count against it.',
    reason: 'Released configurations keep their `$request_body`. In nginx the edge moves with how the bytes arrive.',
    erase(seen) {
      const spilled = seen.nginxLog.includes('client request body is buffered to a temporary file');
      const forgot = [
        forgetWhere(seen, 'request_body', (theirs) => theirs === '-' && spilled),
        forgetWhere(seen, 'request_body_file', (_, ours) => ours === '-' && spilled),
      ];
      return forgot.includes(true);
    },
    covers: ({ config, nginxLog, visit }) =>
      /(proxy_set_body|_set_header|_param) .*\$\{?request_body\b/.test(config) &&
      nginxLog.includes('client request body is buffered to a temporary file') &&
      visit.requests?.some(({ body }) => body > 8000 && body <= 20_480),
  },
  {
    id: 'refused-body',
    difference:
      'A body that is refused or cut short leaves nothing in `$request_body` and `$request_body_file`, and `$request_length` counts another part of it.',
    reason: 'Safer: nothing acts on a part of a body. In nginx that part depends on its buffers.',
    erase: (seen) =>
      /too large (chunked )?body|invalid chunked body|prematurely closed connection/.test(seen.nginxLog) &&
      // An error page's location may refuse a body that has been read.
      seen.visit.requests?.some(
        (request) =>
          request.cut ||
          isChunked(request) ||
          (request.body && /error_page/.test(seen.config) && /too large body/.test(seen.nginxLog)),
      ) &&
      (seen.config.includes('error_page') || seen.nginx.log.some(({ status }) => /^(400|413)$/.test(status))) &&
      forgetLogged(seen, /^request_(body|body_file|length)$/),
  },
  {
    id: 'pipelined-counts',
    difference:
      'Among pipelined requests with bodies or large heads, `$pipe`, `$request_length` and the logged part of a line that is too long may be other than nginx’s.',
    reason:
      'There they depend on where a buffer ends, and nginx subtracts the next request from a body that it never counted.',
    erase: (seen) =>
      // After an early reply, the next request follows the rest of a paused or large body at once.
      (seen.visit.pipelined ||
        requestsOf(seen).some(
          ({ pauses, body }, at) => pauses || (body > 60_000 && seen.evenkeel.log[at + 1]?.pipe === 'p'),
        )) &&
      requestsOf(seen).some(({ body, target, fields }) => body !== undefined || `${target}${fields}`.length > 250) &&
      forgetLogged(
        seen,
        seen.nginxLog.includes('too long URI') ? /^(pipe|request_length|request)$/ : /^(pipe|request_length)$/,
      ),
  },
  {
    id: 'continue-is-no-body',
    difference: '`$body_bytes_sent` does not count a `100 Continue`.',
    reason: 'It is no part of the body.',
    erase: (seen) => forgetWhere(seen, 'body_bytes_sent', (theirs, ours) => theirs - ours === CONTINUE.length),
  },
  {
    id: 'unreadable-line',
    difference: 'After a request line that cannot be read, `$server_protocol` has no value.',
    reason: 'In nginx it is empty or absent, depending on the byte at which its parser stopped.',
    erase: (seen) =>
      [
        forgetWhere(seen, 'server_protocol', (theirs, ours) => theirs === '' && ours === '-'),
        seen.nginxLog.includes('while reading client request line') &&
          /log_format format.*server_protocol/.test(seen.config) &&
          forgetFurtherLines(seen, (theirs, ours) => theirs.replaceAll('-', '') === ours.replaceAll('-', '')),
      ].includes(true),
  },
  {
    id: 'unreadable-head-line',
    difference: 'The error page for a HEAD whose line cannot be read is asked for with GET, as for any other method.',
    reason: 'nginx leaves it without a method, and so sends a backend a malformed request.',
    covers(seen) {
      const { line, method } = requestsOf(seen)[seen.evenkeel.client.replies?.length - 1] ?? {};
      const isLeft = ([theirs, ours]) => theirs.request_method === '-' && ours.request_method === 'GET';
      return (
        /^HEAD\b/.test(line ?? method) &&
        seen.config.includes('error_page') &&
        (logLines(seen).some(isLeft) || backendRequests(seen).some(([theirs]) => theirs.line?.startsWith(' ')))
      );
    },
  },
  {
    id: 'unsent-trailers',
    difference: 'The values of `add_trailer` are not worked out for a reply that has no body.',
    reason:
      'nginx does so for some, drops them, and then logs them as sent, with the `$request_completion` of that moment.',
    erase(seen) {
      const bare = clientReplies(seen).filter(([theirs]) => !theirs.trailers);
      const early =
        /add_trailer .*request_completion/.test(seen.config) &&
        bare.length > 0 &&
        forgetWhere(seen, 'request_completion', (theirs) => theirs === '');
      const unsent =
        seen.config.includes('add_trailer') &&
        bare.some(([theirs]) => !theirs.body) &&
        ['sent_trailer_x_one', 'sent_trailer_x_two'].filter((name) =>
          forgetWhere(seen, name, (_, ours) => ours === '-'),
        ).length > 0;
      return early || unsent;
    },
  },
];
