import { backendRequests, clientReplies, forgetLogged, logLines } from '../observations.js';

const SIZES = /^(body_)?bytes_sent$/;

/** The scripted replies that backends gave to either server in a visit. */
function played({ nginx, evenkeel, visit }) {
  const count = (name) => Math.max(nginx.backends[name]?.length ?? 0, evenkeel.backends[name]?.length ?? 0);
  return Object.entries(visit.replies ?? {}).flatMap(([backend, replies]) =>
    replies.slice(0, count(backend)).map((reply) => ({ backend, ...reply })),
  );
}

const soFar = (seen) => [...seen.earlier, seen];
const accelRedirects = (seen) =>
  played(seen).flatMap(({ fields = [] }) => fields.filter((line) => /^X-Accel-Redirect:/i.test(line)));
const redirectOffersRanges = (seen) =>
  /_cache cache/.test(seen.config) &&
  played(seen).some(({ fields = [] }) => /^(?=.*X-Accel-Redirect:).*Accept-Ranges:/is.test(fields.join()));
const isHttp = ({ backend }) => !/cgi|uwsgi|memcached/.test(backend);
const attemptsOf = (value = '') => value.split(/, | : /);
const allRequests = ({ backends }) => Object.values(backends).flat();
const loggedSome = (observation, name, pattern) => observation.log.some((line) => pattern.test(line[name] ?? ''));
const refused = ({ evenkeel }) =>
  evenkeel.client.replies?.some(({ status }) => status === 502) || loggedSome(evenkeel, 'upstream_status', /502/);

/** Makes Evenkeel's logged value nginx's wherever `agrees(theirs, ours)`. True if that changed one. */
function excuseLogged(seen, pattern, agrees) {
  let excused = false;
  for (const [theirs, ours] of logLines(seen)) {
    for (const name of Object.keys(theirs).filter((key) => pattern.test(key) && theirs[key] !== ours[key])) {
      if (!agrees(theirs[name], ours[name] ?? '')) continue;
      ours[name] = theirs[name];
      excused = true;
    }
  }
  return excused;
}

const eachAttempt = (agrees) => (theirs, ours) => {
  const [left, right] = [attemptsOf(theirs), attemptsOf(ours)];
  return left.length === right.length && left.every((one, at) => one === right[at] || agrees(one, right[at]));
};

/** Calls `change(theirs, ours)` for each pair. True if it said so for one. */
const changeEach = (pairs, change) => pairs.filter(([theirs, ours]) => change(theirs, ours)).length > 0;

/** Whether the two servers may judge differently if the connection can be used again. */
function leavesDoubt(reply, { requests = [] }) {
  const hasHead = requests.some(({ method }) => method === 'HEAD');
  const isBodiless = hasHead || !reply.body || [204, 304].includes(reply.status);
  const isOdd = reply.version === '1.0' || reply.excess || reply.bodyAnyway || reply.early || reply.fault;
  return isOdd || (isBodiless && (!isHttp(reply) || reply.status >= 429));
}

const WELL_FORMED_STATUS = /^HTTP\/[1-9]\.\d +[1-9]\d\d([ .][\t -~\x80-\xff]*)?$/;

export const title = 'Proxying';

export const differences = [
  {
    id: 'reply-without-status',
    difference:
      'A reply without a valid status (HTTP/0.9, a code that is not from 100 to 999, a control character) gets 502.',
    reason: 'Safer: nginx passes such bytes on unframed, where a client can take them for its next reply.',
    covers: (seen) =>
      played(seen).some(
        (reply) =>
          reply.raw !== undefined ||
          (isHttp(reply)
            ? reply.line && !WELL_FORMED_STATUS.test(reply.line)
            : reply.fields?.some((line) => /^Status: \d{4}/i.test(line))),
      ),
  },
  {
    id: 'status-line-form',
    difference: 'The status line always has a space after its code, even where the backend sent `200` or `403.1`.',
    reason: 'RFC 9112 asks for it, and strict clients refuse the reply otherwise.',
    erase(seen) {
      const bare = /^HTTP\/1\.1 \d{3}(?![ \d])/;
      // On a trip to the same server, the proxy itself reads that line.
      const counted =
        seen.visit.requests?.some(({ target }) => /^\/(twice|shared)\//.test(target)) &&
        played(seen).some(({ line }) => bare.test(line)) &&
        forgetLogged(seen, /^upstream_bytes_received$/);
      const sent = changeEach(clientReplies(seen), (theirs, ours) => {
        if (!bare.test(theirs.line) || !ours.line?.startsWith(theirs.line.slice(0, 12))) return false;
        Object.assign(theirs, { line: ours.line, status: ours.status });
        forgetLogged(seen, SIZES);
        return true;
      });
      return sent || counted;
    },
  },
  {
    id: 'interim-replies',
    difference: 'A backend’s 100 or 102 is passed over, and the final reply is waited for.',
    reason: 'RFC 9110 asks for it. nginx takes the first for the final reply, and the second for its body.',
    covers: (seen) =>
      played(seen).some((reply) => isHttp(reply) && reply.interim?.some(({ status }) => status !== 103)),
  },
  {
    id: 'variables-after-hints',
    difference: 'After early hints, `$upstream_status` and `$body_bytes_sent` are those of the final reply.',
    reason: 'nginx logs the 103, which hides how the request ended, and counts the hints as body.',
    erase(seen) {
      const hinted = seen.nginx.client.replies?.some(({ interim }) =>
        interim?.some(({ line, status }) => status === 103 || line?.includes(' 103 ')),
      );
      const status = excuseLogged(
        seen,
        /^upstream_status$/,
        eachAttempt((theirs) => theirs === '103'),
      );
      return (hinted && forgetLogged(seen, /^body_bytes_sent$/)) || status;
    },
    covers: (seen) => /upstream_status[}";]/.test(seen.config) && played(seen).some(({ interim }) => interim),
  },
  {
    id: 'fields-before-hints',
    difference: 'Early hints leave alone the fields that were set before them, by `sticky` or an internal redirect.',
    reason: 'nginx sends those fields with the hints, if at all, and leaves them out of the reply.',
    covers: (seen) =>
      played(seen).some((reply) => reply.interim && isHttp(reply)) &&
      (/sticky cookie|error_page|auth_request/.test(seen.config) || accelRedirects(seen).length > 0) &&
      clientReplies(seen).some(([theirs, ours]) => JSON.stringify(theirs.fields) !== JSON.stringify(ours.fields)),
  },
  {
    id: 'unsent-unbuffered-body',
    difference: 'When no server can be reached, an unbuffered body is read and dropped, and the connection goes on.',
    reason: 'nginx announces `keep-alive`, and then closes under the client’s next request.',
    covers: ({ config, visit, nginx: { client } }) =>
      /_request_buffering off|grpc_pass/.test(config) &&
      client.replies?.at(-1)?.incomplete &&
      client.replies.at(-2)?.status === 502 &&
      Boolean(visit.requests?.[client.replies.length - 2]?.body),
  },
  {
    id: 'bind-to-unix',
    difference: '`*_bind` is not applied to a server on a unix socket.',
    reason: 'nginx fails to bind, and answers 500.',
    covers: ({ config, nginx }) =>
      /_bind (?!off)/.test(config) &&
      config.includes('{{local}}') &&
      loggedSome(nginx, 'status', /500/) &&
      !nginx.backends.local,
  },
  {
    id: 'fields-after-failed-pass',
    difference:
      'When a `*_pass` fails before it picks a server, `$upstream_http_*` are still those of the reply before it.',
    reason: 'nginx.org gives them as the fields of the last reply.',
    erase: (seen) =>
      /variable is not set|invalid URL prefix/.test(seen.errorLog) &&
      loggedSome(seen.nginx, 'status', /500/) &&
      excuseLogged(seen, /^upstream_(http|cookie)_/, (theirs) => theirs === '-'),
  },
  {
    id: 'accel-outside-the-root',
    difference: '`$request_filename` is empty after an `X-Accel-Redirect` to a path that does not begin with `/`.',
    reason: 'Safer: it would name a neighbour of the root.',
    erase: (seen) =>
      accelRedirects(seen).some((line) => /: [^/@]/.test(line)) && forgetLogged(seen, /^request_filename$/),
  },
  {
    id: 'accel-bad-escape',
    difference: 'A `%` that begins no escape stays in the path of `X-Accel-Redirect`.',
    reason: 'nginx drops it, and so serves another file.',
    covers: (seen) => accelRedirects(seen).some((line) => /^[^?]*%(?![0-9a-f]{2})/i.test(line)),
  },
  {
    id: 'accel-leftovers',
    difference:
      'After several `X-Accel-Redirect`s, an `Accept-Ranges` that is removed is removed whole. A new `Content-Type` does not take the charset of the one that it replaces.',
    reason: 'nginx keeps the earlier reply’s, which describe another body.',
    erase(seen) {
      const redirects = accelRedirects(seen).length;
      return changeEach(clientReplies(seen), ({ fields }, ours) => {
        if (redirects === 0 || !fields || !ours.fields) return false;
        const count = (given) => given['accept-ranges']?.length ?? 0;
        const names = [
          ...(redirects > 1 && count(fields) > count(ours.fields) ? ['accept-ranges'] : []),
          ...(fields['content-type']?.[0].startsWith(`${ours.fields['content-type']?.[0]}; charset=`)
            ? ['content-type']
            : []),
        ];
        for (const name of names) for (const side of [fields, ours.fields]) delete side[name];
        if (names.length > 0) forgetLogged(seen, /^(bytes_sent|sent_http_content_type)$/);
        return names.length > 0;
      });
    },
  },
  {
    id: 'escaped-request-field',
    difference: 'A CR, LF or NUL that a variable brings into a field for the backend is escaped.',
    reason: 'Safer: no value can add a field.',
    covers: ({ config, evenkeel }) =>
      config.includes('proxy_set_header') &&
      allRequests(evenkeel).some(({ fields = {} }) => /%0[0AD]/.test(Object.values(fields).join())),
  },
  {
    id: 'cut-reply-completion',
    difference: '`$request_completion` is empty after a reply that the backend cut off.',
    reason: 'nginx logs `OK` for it.',
    erase: (seen) =>
      // A client cannot see the cut in a reply that ends with its connection.
      (seen.nginx.client.replies?.some(({ incomplete }) => incomplete) ||
        (played(seen).some(({ fault }) => fault === 'cut-body') &&
          seen.nginxLog.includes('upstream prematurely closed connection while reading upstream'))) &&
      excuseLogged(seen, /^request_completion$/, (theirs) => theirs === 'OK'),
  },
  {
    id: 'reply-field-tabs',
    difference: 'Tabs around the value of a reply’s field are dropped, like spaces.',
    reason: 'RFC 9110 says that they are no part of it.',
    erase(seen) {
      if (!played(seen).some(({ fields }) => fields?.some((line) => /:\t|\t$/.test(line)))) return false;
      // Only an HTTP/2 client sees the tabs.
      const trimmed = changeEach(clientReplies(seen), ({ fields }) => {
        if (!fields?.['x-one']?.some((value) => /^\t|\t$/.test(value))) return false;
        fields['x-one'] = fields['x-one'].map((value) => value.replace(/^\t+|\t+$/g, ''));
        return true;
      });
      return forgetLogged(seen, /^(upstream_http_x_one|sent_http_x_one|bytes_sent)$/) || trimmed;
    },
  },
  {
    id: 'hop-by-hop-reply',
    difference: 'A reply’s `Proxy-Connection`, and the fields that its `Connection` names, are not passed on.',
    reason: 'They are meant for the proxy alone, as RFC 9110 says.',
    erase(seen) {
      const named = played(seen).flatMap(({ fields = [] }) =>
        fields.flatMap((line) => /^connection:(.*)/i.exec(line)?.[1].split(',') ?? []),
      );
      const names = ['proxy-connection', ...named.map((name) => name.trim().toLowerCase())];
      return changeEach(clientReplies(seen), ({ fields }, ours) => {
        const dropped = names.filter(
          (name) => fields?.[name] && ours.fields && fields[name].length > (ours.fields[name]?.length ?? 0),
        );
        for (const name of dropped) for (const side of [fields, ours.fields]) delete side[name];
        if (dropped.length > 0) forgetLogged(seen, /^(bytes_sent|sent_http_x_(one|two))$/);
        return dropped.length > 0;
      });
    },
  },
  {
    id: 'fastcgi-head-size',
    difference: '`fastcgi_buffer_size` limits the head alone, not the records around it or what came on stderr.',
    reason: 'Whether a reply is accepted should not depend on how the program cuts its output.',
    covers: (seen) =>
      played(seen).some(({ recordSize, fields = [] }) => recordSize <= 100 && fields.join().length > 900) &&
      loggedSome(seen.nginx, 'upstream_status', /502/),
  },
  {
    id: 'framing-trailers',
    difference: 'A trailer that is named `Content-Length`, or like a field of the connection, is not passed on.',
    reason: 'RFC 9110 forbids them.',
    erase: (seen) =>
      changeEach(clientReplies(seen), (theirs) => {
        if (!theirs.trailers?.['content-length']) return false;
        delete theirs.trailers['content-length'];
        if (Object.keys(theirs.trailers).length === 0) delete theirs.trailers;
        return true;
      }),
  },
  {
    id: 'arrived-body',
    difference:
      'With `*_request_buffering off`, a body that came whole with its head is sent with its length, and can be tried again.',
    reason: 'nginx does the same, but only for what fits into its first read.',
    erase: (seen) =>
      seen.config.includes('_request_buffering off') &&
      [
        excuseLogged(seen, /^(request_body(_file)?|content_length)$/, (theirs) => theirs === '-'),
        changeEach(backendRequests(seen), (theirs, ours) => {
          const unsized = theirs.params
            ? theirs.params.CONTENT_LENGTH?.[0] === ''
            : theirs.fields?.['transfer-encoding'];
          const length = ours.params?.CONTENT_LENGTH ?? ours.fields?.['content-length'];
          if (!unsized || !length?.[0]) return false;
          if (theirs.params) theirs.params.CONTENT_LENGTH = length;
          else {
            delete theirs.fields['transfer-encoding'];
            theirs.fields['content-length'] = length;
          }
          forgetLogged(seen, /^(upstream_bytes_sent|content_length)$/);
          return true;
        }),
      ].includes(true),
    covers: ({ config, visit, nginx, evenkeel }) =>
      config.includes('_request_buffering off') &&
      visit.requests?.some(({ body }) => body) &&
      logLines({ nginx, evenkeel }).some(([theirs, ours]) =>
        ours.upstream_addr?.startsWith(`${theirs.upstream_addr}, `),
      ),
  },
  {
    id: 'reply-chunk-syntax',
    difference:
      'A chunked reply is cut off at a size that is followed by anything but `;`, and at a trailer to be passed on whose name is no token or has no colon.',
    reason: 'Safer: requests and replies have one strict parser.',
    covers: (seen) =>
      played(seen).some(
        ({ framing, chunkExtension, trailers = [] }) =>
          framing === 'chunked' &&
          (/^[ \t]+[^ \t;]/.test(chunkExtension ?? '') ||
            (seen.config.includes('proxy_pass_trailers on') && trailers.some((line) => !/^[\w-]+:/.test(line)))),
      ),
  },
  {
    id: 'length-without-body',
    difference: 'A backend’s `Content-Length` is not passed on with a 101 or a 204, nor is a body.',
    reason: 'RFC 9110 forbids both.',
    erase: (seen) =>
      changeEach(clientReplies(seen), (theirs, ours) => {
        if (![101, 204].includes(theirs.status) || !theirs.fields['content-length'] || !ours.fields) return false;
        delete theirs.fields['content-length'];
        forgetLogged(seen, /^((body_)?bytes_sent|sent_http_content_length)$/);
        return true;
      }),
    covers: (seen) =>
      played(seen).some((reply) => !isHttp(reply) && reply.bodyAnyway && [204, 304].includes(reply.status)),
  },
  {
    id: 'unread-reply-bytes',
    difference:
      'For a reply that is not read to its end, or has bytes after it, `$upstream_bytes_received` and `$upstream_response_length` may be other than nginx’s.',
    reason: 'They count what had been read, and reads are not cut to `*_buffer_size` here.',
    erase(seen) {
      const isUneven = (reply) =>
        (!isHttp(reply) && [204, 304].includes(reply.status)) ||
        reply.trailers?.join().length > 4000 ||
        reply.cuts ||
        reply.excess ||
        reply.bodyAnyway ||
        reply.interim ||
        reply.chunkExtension ||
        reply.body > 1000;
      const names = /^upstream_(bytes_received|response_length)$/;
      const large = eachAttempt((theirs, ours) => theirs % 1024 === 0 || (+theirs > 3000 && +ours > +theirs));
      const uneven = played(seen).filter(isUneven);
      // Of a HEAD that went out as GET, nginx counts the body that came with the head even if it is not to be stored.
      const converted =
        /proxy_cache cache/.test(seen.config) && seen.visit.requests?.some(({ method }) => method === 'HEAD');
      if (
        converted &&
        excuseLogged(
          seen,
          /^upstream_response_length$/,
          eachAttempt((_, ours) => +ours === 0),
        )
      )
        return true;
      if (uneven.length === 0) return excuseLogged(seen, /^upstream_bytes_received$/, large);
      return excuseLogged(seen, names, uneven.every((reply) => !isUneven({ ...reply, body: 0 })) ? large : () => true);
    },
  },
  {
    id: 'refused-head-variables',
    difference:
      'A head that is refused or cut short leaves nothing in `$upstream_http_*`, `$upstream_cookie_*` and `$limit_rate`.',
    reason: 'Safer: nothing acts on a part of a reply that was not accepted.',
    erase(seen) {
      if (!refused(seen)) return false;
      const isStated = (rate) => played(seen).some(({ fields }) => fields?.includes(`X-Accel-Limit-Rate: ${rate}`));
      const rate = excuseLogged(seen, /^limit_rate$/, isStated);
      return excuseLogged(seen, /^upstream_(http|cookie)_/, (_, ours) => ours === '-') || rate;
    },
  },
  {
    id: 'intercepted-rate',
    difference: 'The `X-Accel-Limit-Rate` of an intercepted reply does not apply to the error page.',
    reason: 'It describes a body that is not sent. In nginx it carries over, and can lift `limit_rate`.',
    erase: (seen) =>
      seen.config.includes('_intercept_errors on') &&
      excuseLogged(seen, /^limit_rate$/, (rate) =>
        played(seen).some(({ status, fields }) => status >= 300 && fields?.includes(`X-Accel-Limit-Rate: ${rate}`)),
      ),
  },
  {
    id: 'rewritten-in-place',
    difference:
      '`$upstream_http_*` keep the backend’s value after `proxy_redirect` or `proxy_cookie_*` has shortened it.',
    reason: 'nginx overwrites the value, and leaves a NUL and the rest of the old one in it.',
    erase: (seen) =>
      excuseLogged(
        seen,
        /^upstream_http_(location|set_cookie)$/,
        (theirs, ours) => theirs.includes('\\x00') || theirs.length === ours.length,
      ),
  },
  {
    id: 'escaped-target',
    difference: 'A space or control character that a variable brings into the backend’s request line is escaped.',
    reason: 'Safer: no value can end the line.',
    covers: (seen) =>
      backendRequests(seen).some(
        ([theirs, ours]) =>
          theirs.line !== ours.line && !/^\S+ [!-~\x80-\xff]+ HTTP\/1\.\d$/.test(theirs.line ?? 'a b HTTP/1.1'),
      ),
  },
  {
    id: 'own-request-framing',
    difference:
      'The length that a backend is told is that of the body it gets, even with `*_pass_request_body off`, with `proxy_set_header`, or after an unbuffered body has been spent.',
    reason: 'Safer: the backend neither waits for a body nor takes one for the next request.',
    covers: ({ config, nginx, visit }) =>
      (/_(pass_request_body|request_buffering) off/.test(config) ||
        /proxy_set_header (Content-Length|Transfer-Encoding)/i.test(config)) &&
      (visit.requests?.some(({ body }) => body) || config.includes('proxy_set_body')) &&
      allRequests(nginx).some((request) => request.incomplete || request.body === ''),
  },
  {
    id: 'withheld-params',
    difference: 'FastCGI, SCGI and uwsgi get no `HTTP_PROXY` or `HTTP_TRANSFER_ENCODING` from the client.',
    reason: 'Safer: HTTP libraries take the first for their proxy, and the body arrives without its chunks.',
    erase: (seen) =>
      changeEach(backendRequests(seen), ({ params }, ours) => {
        const withheld = ['HTTP_PROXY', 'HTTP_TRANSFER_ENCODING'].filter(
          (name) => params?.[name] && !ours.params[name],
        );
        for (const name of withheld) delete params[name];
        if (withheld.length > 0) forgetLogged(seen, /^upstream_bytes_sent$/);
        return withheld.length > 0;
      }),
  },
  {
    id: 'scgi-param-with-nul',
    difference: 'A request whose SCGI parameter holds a NUL byte gets 500.',
    reason: 'Safer: a NUL ends the value, so nginx sends the rest as further parameters.',
    covers: (seen) =>
      /SCGI parameter .* holds a NUL/.test(seen.errorLog) &&
      Object.entries(seen.nginx.backends).some(
        ([name, requests]) => name.startsWith('scgi') && requests.length > (seen.evenkeel.backends[name]?.length ?? 0),
      ),
  },
  {
    id: 'cut-reply-resets',
    difference:
      'When a backend cuts off a reply that reaches the client without a length, the connection is reset. A FastCGI reply that is cut off always ends it.',
    reason: 'Safer: the reply cannot look complete.',
    covers: (seen) =>
      played(seen).some(
        ({ fault, backend, chunkExtension, padding, trailers = [] }) =>
          // In small FastCGI records, a cut near the head's end may take only padding.
          (fault?.endsWith('-body') ||
            chunkExtension === 'g' ||
            trailers.join().length > 4000 ||
            (fault === 'cut-head' && padding > 0)) &&
          (backend.startsWith('fastcgi') ||
            // On a trip to the same server over HTTP/1.0, the client that is reset is the proxy itself.
            (seen.visit.requests?.some(({ target }) => /^\/twice\//.test(target)) &&
              (/reset by peer\) while reading/.test(seen.errorLog) ||
                (seen.config.includes('proxy_http_version 1.0') &&
                  seen.evenkeel.client.replies?.some(({ incomplete }) => incomplete)))) ||
            seen.nginx.client.replies?.some(
              ({ fields = {} }) => !fields['content-length'] && !fields['transfer-encoding'],
            )),
      ),
  },
  {
    id: 'stale-connection',
    difference:
      'A pooled connection that fails before any of the reply is not held against its server, which is tried again on a new one. One that fails later is an ordinary failure, with no extra try.',
    reason: 'A backend may close an idle connection just as it is taken, but not once it has begun to answer.',
    covers: (seen) =>
      soFar(seen).some(({ evenkeel, visit }) =>
        Object.entries(evenkeel.backends).some(([name, requests]) =>
          requests.some(
            ({ earlier }, at) =>
              earlier > 0 && ['close', 'reset', 'cut-head'].includes(visit.replies?.[name]?.[at]?.fault),
          ),
        ),
      ),
  },
  {
    id: 'pooled-when-clean',
    difference:
      'A backend’s connection is pooled if, and only if, the request has left and the reply was read to its end with nothing after it.',
    reason:
      'Safer: nginx pools one with stray bytes after a bodiless reply. It also closes some that are sound, as after HTTP/1.0 with `keep-alive`.',
    erase: (seen) =>
      (soFar(seen).some((one) => played(one).some((reply) => leavesDoubt(reply, one.visit))) ||
        // nginx closes the connection of an auth_request whose reply has a body, even one that came with the head.
        (/auth_request \//.test(seen.config) &&
          backendRequests(seen).some(([theirs, ours]) => ours.earlier > theirs.earlier))) &&
      changeEach(
        backendRequests(seen),
        (theirs, ours) => theirs.earlier !== ours.earlier && delete theirs.earlier && delete ours.earlier,
      ),
  },
  {
    id: 'request-pieces',
    difference: 'A request’s body is cut into other chunks or FastCGI records, which shows in `$upstream_bytes_sent`.',
    reason: 'The cuts are where buffers happen to end.',
    erase: (seen) =>
      allRequests(seen.nginx).some(
        ({ body, keeps, fields }) => body && (keeps !== undefined || fields?.['transfer-encoding']),
      ) && forgetLogged(seen, /^upstream_bytes_sent$/),
  },
  {
    id: 'one-host',
    difference:
      'Where `proxy_set_header Host` comes out empty, an HTTP/1.1 request has `$proxy_host`. Of several such lines, the last holds.',
    reason: 'As in nginx from 1.31.4 on.',
    erase: (seen) =>
      changeEach(backendRequests(seen), (theirs, ours) => {
        const lacks = theirs.line?.endsWith('HTTP/1.1') && !theirs.fields.host && ours.fields?.host;
        const isSetTwice = /^( *)proxy_set_header Host .*\n(\1.*\n)*\1proxy_set_header Host /m.test(seen.config);
        if (
          !lacks &&
          !(isSetTwice && theirs.fields && ours.fields && `${theirs.fields.host}` !== `${ours.fields.host}`)
        )
          return false;
        forgetLogged(seen, /^upstream_bytes_sent$/);
        return delete theirs.fields.host && delete ours.fields.host;
      }),
  },
  {
    id: 'turn-order',
    difference:
      'After a failure, a retry or a sticky request, and beside a server that is `down` or full, round robin may go on in another order. A failure does not lower a server’s weight.',
    reason: 'All workers walk one fixed cycle without a lock, which keeps the proportions exact.',
    covers(seen) {
      const goesInTurn = (block) => !/ip_hash|hash \$(request_)?uri/.test(block);
      const blocks = (seen.config.replace(/\{\{\w+\}\}/g, '').match(/upstream [^}]*\}/g) ?? []).filter(goesInTurn);
      const failed = soFar(seen).some(
        ({ nginx, visit }) =>
          loggedSome(nginx, visit.client === 'tcp' ? 'status' : 'upstream_status', /, |50[24]/) ||
          loggedSome(nginx, 'upstream_addr', /, /),
      );
      // Where the log does not name the server, the backends that were reached tell it.
      if (
        seen.nginx.log.every((line) => line.upstream_addr === undefined) &&
        blocks.length > 0 &&
        seen.nginxLog.includes('connect() failed')
      ) {
        const [theirs, ours] = [seen.nginx, seen.evenkeel].map(({ backends }) => Object.keys(backends).sort());
        if (theirs.length === ours.length && `${theirs}` !== `${ours}`) return true;
      }
      const disturbed = blocks.some((block) => failed || /sticky| (down|max_conns=1)\b/.test(block));
      return disturbed && logLines(seen).some(([theirs, ours]) => theirs.upstream_addr !== ours.upstream_addr);
    },
  },
  {
    id: 'sticky-before-method',
    difference: '`sticky` also holds if the balancing method is named after it.',
    reason: 'nginx warns that the method is redefined, and drops `sticky`.',
    covers: ({ config, nginxLog }) =>
      nginxLog.includes('load balancing method redefined') &&
      /^ *sticky .*\n(?: *[^ }].*\n)*? *(?:least_time|least_conn|ip_hash|hash|random)\b/m.test(config),
  },
  {
    id: 'sticky-after-failure',
    difference: '`sticky cookie` sets no cookie for a server that did not answer.',
    reason: 'nginx binds the client to the server that has just failed.',
    erase: (seen) =>
      loggedSome(seen.nginx, 'upstream_status', /50[24]/) &&
      changeEach(clientReplies(seen), ({ fields }, ours) => {
        const count = (given) => given?.['set-cookie']?.filter((cookie) => cookie.startsWith('srv=')).length ?? 0;
        if (count(fields) <= count(ours.fields)) return false;
        fields['set-cookie'].splice(
          fields['set-cookie'].findIndex((cookie) => cookie.startsWith('srv=')),
          1,
        );
        if (fields['set-cookie'].length === 0) delete fields['set-cookie'];
        forgetLogged(seen, /^(bytes_sent|sent_http_set_cookie)$/);
        return true;
      }),
  },
  {
    id: 'second-location',
    difference: '`$sent_http_location` is always the first `Location`, even if `add_header` has added another.',
    reason: 'nginx joins the two or not, depending on whether `proxy_redirect` was tried in vain.',
    erase: (seen) =>
      seen.config.includes('add_header Location') &&
      excuseLogged(seen, /^sent_http_location$/, (theirs, ours) => theirs.startsWith(`${ours}, `)),
  },
  {
    id: 'cut-unbuffered-body',
    difference:
      'An unbuffered body that is cut short or too large may have been passed on in another part, or not at all.',
    reason: 'In both, that depends on whether the fault is seen before the backend is ready.',
    covers: ({ config, visit, nginx, evenkeel }) =>
      /_request_buffering off|grpc_pass/.test(config) &&
      (visit.requests?.[nginx.client.replies?.length - 1]?.cut
        ? [nginx, evenkeel].some((side) => loggedSome(side, 'status', /^(400|499)$/))
        : visit.requests?.some(({ framing }) => framing === 'chunked') &&
          [nginx, evenkeel].every((side) => loggedSome(side, 'status', /^413$/))),
  },
  {
    id: 'unbuffered-request-length',
    difference: 'In what is sent ahead of an unbuffered body, `$request_length` counts none of that body.',
    reason: 'nginx counts the part that happened to be in its first read.',
    covers: ({ config, visit }) =>
      /_request_buffering off|grpc_pass/.test(config) &&
      /_(param|set_header) .*\$\{?request_length/.test(config) &&
      visit.requests?.some(({ body, framing }) => body || framing === 'chunked'),
  },
  {
    id: 'plain-length',
    difference: 'A gRPC backend gets `Content-Length` without the zeros that the client put before it.',
    reason: 'Safer: the length is always written anew, so that no backend can read it in another way.',
    erase: (seen) =>
      changeEach(backendRequests(seen), ({ fields }) => {
        if (!/^0\d/.test(fields?.['content-length'])) return false;
        fields['content-length'] = [String(Number(fields['content-length'][0]))];
        return true;
      }),
  },
  {
    id: 'unread-trailers',
    difference: 'After a reply of which the client gets only the head, `$upstream_trailer_*` may have values.',
    reason: 'They do if the trailers came together with the head. nginx stops reading before them.',
    erase: (seen) =>
      clientReplies(seen).some(([theirs]) => !theirs.body) &&
      (seen.visit.requests?.some(({ method }) => method === 'HEAD') || loggedSome(seen.nginx, 'status', /204|304/)) &&
      excuseLogged(seen, /^upstream_trailer_/, (theirs) => theirs === '-'),
  },
  {
    id: 'accel-ranges-offer',
    difference:
      'The `Accept-Ranges` of a reply with `X-Accel-Redirect` is kept, with a cache as without one, and does not make the target answer ranges.',
    reason: 'Such a reply is never stored here, so the cache does not take over its ranges.',
    erase: (seen) =>
      redirectOffersRanges(seen) &&
      changeEach(clientReplies(seen), ({ fields }, ours) => {
        if (!fields || !ours.fields || `${fields['accept-ranges']}` === `${ours.fields['accept-ranges']}`) return false;
        forgetLogged(seen, /^bytes_sent$/);
        return delete fields['accept-ranges'] && delete ours.fields['accept-ranges'];
      }),
    covers: (seen) =>
      redirectOffersRanges(seen) &&
      clientReplies(seen).some(([theirs, ours]) => [206, 416].includes(theirs.status) && ours.status === 200),
  },
  {
    id: 'head-of-cut-reply',
    difference: 'The head of a reply leaves at once, even if its body then turns out to be broken.',
    reason: 'nginx may still be holding it, and then sends nothing. In both, the client can tell that it failed.',
    // Other cut replies count as the same. On a trip to the same server, nginx's silence becomes a 502.
    covers: (seen) =>
      seen.visit.requests?.some(({ target }) => /^\/(twice|shared)\//.test(target)) &&
      /invalid chunked response|closed connection while reading upstream/.test(seen.nginxLog) &&
      loggedSome(seen.nginx, 'upstream_status', /502/) &&
      seen.evenkeel.client.replies?.some(({ incomplete }) => incomplete),
  },
];
