/** TLS, HTTP/2 clients, the PROXY protocol and stream. */
import { backendRequests, clientReplies, forgetLogged, logLines } from '../observations.js';
import { bodyOf } from '../traffic.js';

const REFUSED_STREAM = 7;
const PROTOCOL_ERROR = 1;

const NEGOTIATED = ['ssl_curve', 'ssl_cipher', 'ssl_protocol'];

const http2Requests = ({ visit }) => (visit.client === 'http2' ? (visit.requests ?? []) : []);
const statuses = ({ client }) => (client.replies ?? []).map(({ status }) => status);
const fieldsOf = ({ verbatim = [], fields = [] }) => [...verbatim.map((pair) => pair.join(':')), ...fields];

/** Whether Evenkeel alone answers with this status, to a request that passes the test. */
const refusesAlone = (seen, status, test) =>
  statuses(seen.evenkeel).some(
    (ours, at) => ours === status && statuses(seen.nginx)[at] !== status && test(seen.visit.requests?.[at] ?? {}),
  );

export const title = 'TLS, HTTP/2 clients and stream';

export const differences = [
  {
    id: 'whole-datagrams',
    difference: 'A datagram that is longer than `proxy_buffer_size` is passed on whole.',
    reason: 'nginx cuts it off without a word.',
    covers({ nginx, visit, config }) {
      const replies = Object.values(visit.replies ?? {}).flat();
      const sent = [visit, ...replies].flatMap(({ datagrams = [] }) => datagrams);
      const cuts = JSON.stringify(nginx).match(/(?<=\()(1024|16384)(?= bytes)/g) ?? [];
      cuts.push(...(config.match(/(?<=proxy_(buffer_size|upstream_buffer|downstream_buffer) )\d+(?=;)/g) ?? []));
      return cuts.some((cut) => sent.some((body) => bodyOf({ body }).length > cut));
    },
  },
  {
    id: 'forwarded-for-spelling',
    difference: '`real_ip_header x-forwarded-for` means all lines of that field, however the name is spelt.',
    reason: 'Safer. Unless it is spelt `X-Forwarded-For`, nginx reads the first line, which a client can forge.',
    covers: ({ config, visit }) =>
      config.includes('real_ip_header x-forwarded-for') &&
      visit.requests?.some((request) => fieldsOf(request).filter((line) => /^x-forwarded-for:/i.test(line)).length > 1),
  },
  {
    id: 'backend-address-name',
    difference: 'A backend that is named by its address may have that address among the IP names of its certificate.',
    reason: 'RFC 9110 asks for it. nginx looks only at the DNS names, and earlier releases accepted such a backend.',
    covers: ({ nginx, evenkeel, config }) =>
      /_ssl_verify on/.test(config) && evenkeel.backends.tlsAddress?.length > (nginx.backends.tlsAddress?.length ?? 0),
  },
  {
    id: 'other-verification',
    difference: 'A request for a server that verifies clients unlike the one that made the handshake always gets 421.',
    reason: "Safer. Where SNI named no server, nginx accepts what the default server's authorities have signed.",
    covers: (seen) => /verifies clients unlike/.test(seen.errorLog) && refusesAlone(seen, 421, () => true),
  },
  {
    id: 'chain-too-long',
    difference:
      'A chain that is too long gives `FAILED:certificate chain too long`, or the fault that it would have at any length.',
    reason: 'It names the cause. With OpenSSL 3, nginx reports a missing issuer.',
    erase: (seen) =>
      logLines(seen).some(
        ([theirs, ours]) =>
          /too long|get issuer/.test(ours.ssl_client_verify) && /^FAILED/.test(theirs.ssl_client_verify),
      ) && forgetLogged(seen, /^ssl_client_verify$/),
    covers: ({ nginx, evenkeel }) =>
      /FAILED:(certificate chain too long|unable to get issuer)/.test(
        JSON.stringify([evenkeel.client, evenkeel.backends]),
      ) && JSON.stringify([nginx.client, nginx.backends]).includes('FAILED:unable to get'),
  },
  {
    id: 'openssl-revocation',
    difference: 'With `ssl_crl`, a self-signed or unknown certificate fails for want of a revocation list.',
    reason: "That is the verdict of Node.js's OpenSSL, and of nginx with OpenSSL 3.0. Later versions skip the check.",
    covers: ({ config, visit, evenkeel, errorLog }) =>
      config.includes('ssl_crl') &&
      (visit.tls?.cert !== undefined || evenkeel.log.some(({ status }) => status === '502')) &&
      /unable to get certificate CRL|CRL signature failure/.test(errorLog + JSON.stringify(evenkeel)) &&
      !/alice|odd|revoked|server/.test(visit.tls?.cert),
  },
  {
    id: 'openssl-curves',
    difference:
      'With `ssl_ecdh_curve auto`, or if the client’s first curve is not allowed, the curve is the one that Node.js prefers.',
    reason: 'The order depends on the version of OpenSSL, and on its system-wide settings.',
    erase(seen) {
      const [, allowed] = /^ {2}ssl_ecdh_curve (?!auto)(.*)/m.exec(seen.config) ?? [];
      const [first] = seen.visit.tls?.ecdhCurve?.split(':') ?? ['X25519'];
      return !allowed?.includes(first) && forgetLogged(seen, /^ssl_curve$/);
    },
  },
  {
    id: 'named-server-tls',
    difference: 'All TLS settings of the server that SNI names apply, its curves and commands too.',
    reason: "Safer. nginx takes some from the default server, and ignores the named server's without a word.",
    covers: (seen) =>
      seen.visit.tls?.servername &&
      /^ {4}server_name /m.test(seen.config) &&
      /^ {4}ssl_(ecdh_curve|conf_command|protocols|ciphers|dhparam) /m.test(seen.config) &&
      (seen.nginx.client.handshake !== seen.evenkeel.client.handshake ||
        logLines(seen).some(([theirs, ours]) => NEGOTIATED.some((name) => theirs[name] !== ours[name]))),
  },
  {
    id: 'unsafe-server-name',
    difference: 'Where variables name the certificate, an SNI name that is no host name fails the handshake.',
    reason: "Safer. It would become part of a file's name.",
    covers: ({ config, visit, evenkeel }) =>
      evenkeel.client.handshake === 'failed' &&
      visit.tls?.servername?.includes('/') &&
      /ssl_certificate .*\$/.test(config),
  },
  {
    id: 'failed-handshake-variables',
    difference: 'In the log of a `stream` session whose handshake failed, `$ssl_*` show only what the client offered.',
    reason: 'Node.js does not show an unfinished session.',
    erase: (seen) =>
      (seen.evenkeel.client.handshake === 'failed' || !seen.visit.tls) &&
      seen.nginx.log[0]?.status === '500' &&
      forgetLogged(seen, /^ssl_/),
  },
  {
    id: 'signature-algorithm',
    difference: '`$ssl_sigalg` and `$ssl_client_sigalg` are empty, with a warning.',
    reason: 'Node.js cannot tell them, as an nginx whose OpenSSL is older than 3.5 cannot.',
    erase: (seen) => forgetLogged(seen, /^ssl_(client_)?sigalg$/),
  },
  {
    id: 'http2-request-trailers',
    difference: 'An HTTP/2 request may have trailers. They are checked, and not passed on.',
    reason: 'RFC 9113 allows them. nginx ends the connection.',
    covers: (seen) =>
      (seen.nginx.client.goAway === PROTOCOL_ERROR ||
        !statuses(seen.nginx).at(-1) ||
        seen.nginxLog.includes('HEADERS frame with incorrect identifier')) &&
      http2Requests(seen).some(({ trailers }) => trailers?.length > 0),
  },
  {
    id: 'http2-after-goaway',
    difference: 'An HTTP/2 request that arrives after GOAWAY gets `REFUSED_STREAM`.',
    reason:
      'The client knows at once that it may repeat it. nginx says nothing, or drops the connection at a CONTINUATION.',
    covers: ({ nginx, evenkeel, nginxLog }) =>
      (nginx.client.goAway === 0 || (evenkeel.client.goAway === 0 && nginxLog.includes('unexpected CONTINUATION'))) &&
      evenkeel.client.replies?.some(({ reset }, at) => reset === REFUSED_STREAM && !nginx.client.replies?.[at]?.reset),
  },
  {
    id: 'http2-early-reply',
    difference: 'An HTTP/2 stream that is answered before its body has ended is reset 100 ms later, not at once.',
    reason: 'Some clients, such as curl 7.88, lose a reply that comes together with the reset.',
    covers: ({ nginx, evenkeel, visit }) =>
      visit.together &&
      evenkeel.client.replies?.some(({ reset }, at) => reset === REFUSED_STREAM && nginx.client.replies?.[at]?.status),
  },
  {
    id: 'http2-connection-faults',
    difference:
      'A frame for a stream that was never opened ends the connection, WINDOW_UPDATE for a closed one never does, and the code of GOAWAY can differ.',
    reason: 'RFC 9113 asks for the first two, and lets a frame with several faults get the code of any.',
    erase({ nginx, evenkeel, visit: { lastWords } }) {
      if (!lastWords || !evenkeel.client.replies) return false;
      const isIdle = lastWords.charCodeAt(8) > 1;
      const widensClosed = lastWords[3] === '\x08' && lastWords[8] === '\x01';
      const isEmptyHead = isIdle && lastWords.length === 9;
      if (!(evenkeel.client.goAway && (nginx.client.goAway || isIdle)) && !isEmptyHead && !widensClosed) return false;
      // nginx logs a request whose head it could not decode.
      for (const { client, log } of [nginx, evenkeel]) {
        delete client.goAway;
        if (isIdle) log.splice(log.length - (log.length > client.replies?.length ? 1 : 0));
      }
      if (isIdle) nginx.log.splice(evenkeel.log.length);
      return true;
    },
  },
  {
    id: 'http2-priorities',
    difference: 'An HTTP/2 stream that is said to depend on itself is no error.',
    reason: 'RFC 9113 has withdrawn these priorities, and they are ignored.',
    erase: ({ nginx, visit }) =>
      visit.lastWords?.startsWith('\0\0\x05\x02') && nginx.client.goAway > 0 && delete nginx.client.goAway,
  },
  {
    id: 'http2-trimmed-values',
    difference: 'In HTTP/2, spaces and tabs at the ends of a value are dropped, in requests and replies.',
    reason: 'RFC 9113 forbids them. Rules see the value that a backend will see, and some clients refuse such a reply.',
    covers: (seen) =>
      http2Requests(seen).some(({ verbatim = [] }) => verbatim.some(([, value]) => /^[ \t]|[ \t]$/.test(value))),
    erase(seen) {
      const lists = clientReplies(seen).flatMap(([{ fields, trailers }]) => Object.values({ ...fields, ...trailers }));
      const padded = seen.visit.client === 'http2' ? lists.filter((list) => list.some((one) => /^ | $/.test(one))) : [];
      for (const list of padded) list.splice(0, list.length, ...list.map((one) => one.trim()));
      return padded.length > 0;
    },
  },
  {
    id: 'no-tickets-with-verification',
    difference: 'A server that verifies clients issues no session tickets, so its sessions have a `$ssl_session_id`.',
    reason: "Safer. Node.js would issue the ticket before the depth of the client's chain is checked.",
    erase: (seen) => /ssl_verify_client o[np]/.test(seen.config) && forgetLogged(seen, /^ssl_session_id$/),
  },
  {
    id: 'http2-bytes-sent',
    difference: 'In HTTP/2, `$bytes_sent` counts a head that is compressed in another way.',
    reason: "Fields enter HPACK's table, so that a later reply repeats each in one byte.",
    erase: (seen) => seen.visit.client === 'http2' && forgetLogged(seen, /^bytes_sent$/),
  },
  {
    id: 'current-remote-addr',
    difference: "`$remote_addr` is the address that a location's realip set, even if it was read before.",
    reason: 'In nginx the variable then keeps the old address, while access rules and backends get the new one.',
    covers: (seen) =>
      /^ {6,}(set_real_ip_from|real_ip_)/m.test(seen.config) &&
      logLines(seen).some(([theirs, ours]) =>
        ['remote_addr', 'binary_remote_addr', 'remote_port'].some((name) => theirs[name] !== ours[name]),
      ) &&
      /\$\{?(binary_)?remote_(addr|port)/.test(seen.config.replace(/log_format compared.*/g, '')),
  },
  {
    id: 'current-byte-counts',
    difference:
      'In `stream`, the log has the final `$bytes_sent` and `$bytes_received`, even if they were read before.',
    reason: 'nginx logs what the first reading gave, which is 0.',
    erase: (seen) =>
      /\$\{?bytes_(sent|received)/.test(
        seen.config.slice(seen.config.indexOf('stream {\n  log')).replace(/log_format.*/, ''),
      ) &&
      seen.visit.listener !== undefined &&
      forgetLogged(seen, /^bytes_(sent|received)$/),
  },
  {
    id: 'unread-until-connected',
    difference: 'A `stream` client is not read until a backend has accepted, so a 502 has no `$bytes_received`.',
    reason: 'What nginx has read by then depends on timing.',
    erase: (seen) =>
      seen.visit.client === 'tcp' &&
      seen.nginx.log.some(({ status }) => status === '502') &&
      forgetLogged(seen, /^bytes_received$/),
  },
  {
    id: 'own-certificate-sessions',
    difference: 'A TLS session or connection to a backend is reused only with the certificate that it was made with.',
    reason: "Safer. Where variables name the certificate, nginx lets one request use another's identity.",
    covers: (seen) =>
      /_ssl_certificate \$/.test(seen.config) &&
      (backendRequests(seen).some(([theirs, ours]) => theirs.tls?.client !== ours.tls?.client) ||
        // On a pooled connection, nginx does not notice that the request's certificate cannot be loaded.
        (statuses(seen.evenkeel).includes(500) &&
          Object.values(seen.nginx.backends)
            .flat()
            .some(({ earlier }) => earlier > 0))),
  },
  {
    id: 'own-trust-sessions',
    difference: 'A backend that one location has verified is verified again for a location with other authorities.',
    reason: 'Safer. nginx resumes the first location’s TLS session, and with it that verdict.',
    covers: (seen) =>
      new Set(seen.config.match(/_ssl_trusted_certificate .*/g)).size > 1 &&
      seen.errorLog.includes('upstream SSL certificate verify error') &&
      refusesAlone(seen, 502, () => true) &&
      Object.keys(seen.nginx.backends).some(
        (name) =>
          /tls/i.test(name) && !seen.evenkeel.backends[name] && seen.earlier.some(({ nginx }) => nginx.backends[name]),
      ),
  },
  {
    id: 'http2-malformed-fields',
    difference: 'In HTTP/2, `proxy-connection` and a name beyond ASCII get 400.',
    reason: 'Safer. RFC 9113 calls them malformed, and an HTTP/1 backend might read something else.',
    covers: (seen) =>
      http2Requests(seen).some(({ verbatim = [] }) =>
        verbatim.some(([name]) => /^proxy-connection$|[\x80-\xff]/.test(name)),
      ),
  },
  {
    id: 'http2-refused-length',
    difference: 'The `error_page` for an HTTP/2 body that is too large has a request without a body.',
    reason:
      'nginx keeps the length of the body that it has thrown away, so a backend waits for it, or the page is refused in turn.',
    covers: (seen) =>
      seen.visit.client === 'http2' &&
      /error_page.* 413 /.test(seen.config) &&
      seen.nginxLog.includes('too large body') &&
      (backendRequests(seen).some(([theirs, ours]) => theirs.incomplete && !ours.incomplete && !ours.body) ||
        (statuses(seen.nginx).includes(500) && seen.nginxLog.includes('internal redirection cycle'))),
  },
  {
    id: 'http2-bad-head',
    difference:
      'An HTTP/2 head that is somewhat too large, or has an empty name or pseudo-field, gets a status as in HTTP/1.',
    reason: 'nginx ends the connection, and with it the other requests.',
    covers: ({ nginx, evenkeel, errorLog, config }) =>
      (statuses(evenkeel).some((status) => status === 400 || status === 414) ||
        (config.includes('error_page') && nginx.client.goAway > 0)) &&
      (nginx.client.goAway !== evenkeel.client.goAway || `${statuses(nginx)}` !== `${statuses(evenkeel)}`) &&
      ((nginx.client.goAway !== PROTOCOL_ERROR && /too (large request header|long URI)/.test(errorLog)) ||
        (nginx.client.goAway !== 0 && /invalid (header name|host|header ":)/.test(errorLog))),
  },
  {
    id: 'http2-refused-head-body',
    difference: 'An HTTP/2 HEAD that is refused gets no body, wherever its `:method` stands.',
    reason: 'RFC 9110 forbids one. nginx sends its page if it meets the fault before the method.',
    erase(seen) {
      const requests = http2Requests(seen);
      const isHead = (at) => requests[at]?.pseudo?.some(([name, value]) => name === ':method' && value === 'HEAD');
      const paged = clientReplies(seen).filter(
        ([theirs, ours], at) => isHead(at) && theirs.status === 400 && theirs.body && ours.body === '',
      );
      for (const [theirs] of paged) theirs.body = '';
      if (paged.length > 0) forgetLogged(seen, /bytes_sent$/);
      return paged.length > 0;
    },
  },
  {
    id: 'http2-refused-fields',
    difference:
      'The variables of a refused HTTP/2 request show only valid parts of its head, and no connection fields.',
    reason: 'Safer, since `error_page` can pass such a request on. nginx shows whatever it had read.',
    erase(seen) {
      const refused =
        seen.visit.client === 'http2' &&
        (seen.nginx.log.some(({ status }) => /^4(00|21)$/.test(status)) ||
          (seen.config.includes('error_page') &&
            (/invalid "(:authority|TE)"|client sent duplicate header line/.test(seen.nginxLog) ||
              http2Requests(seen).some(({ pseudo, verbatim }) => pseudo || verbatim))));
      const ofTheHead =
        /^(http_|cookie_|arg_|content_|fastcgi_)|^(host|(is_)?args|query_string|(document_)?uri|request.*)$/;
      // The variables that a case defines end in a number, and may be made of the others.
      const derived = /^[a-z]+\d+$|remote_(addr|user)$|^(invalid_referer|proxy_add_x_forwarded_for)$/;
      if (!refused) return false;
      // A gRPC error page asks for trailers if the refused TE named them.
      const asked = backendRequests(seen).filter(
        ([theirs, ours]) =>
          seen.nginxLog.includes('invalid "TE"') && theirs.fields?.te && ours.fields && !ours.fields.te,
      );
      for (const [theirs] of asked) delete theirs.fields.te;
      return [asked.length > 0, forgetLogged(seen, ofTheHead), forgetLogged(seen, derived)].includes(true);
    },
    covers: (seen) =>
      /error_page|add_(header|trailer) .*\$.* always|log_format format/.test(seen.config) &&
      http2Requests(seen).some(({ pseudo, verbatim, fields }) => pseudo || verbatim || fields?.includes('TE: x')) &&
      /client sent (a request without ":|invalid (header|host|request)|repeated or late|connection-specific)/.test(
        seen.errorLog,
      ) &&
      // nginx may also lose its place in the header block, and end the connection.
      (`${statuses(seen.evenkeel)}`.startsWith(`${statuses(seen.nginx)}`) ||
        // nginx stops reading at the bad field, and without a later :path it cannot enter a named location.
        (statuses(seen.nginx).includes(500) && seen.nginxLog.includes('empty URI in redirect to named location'))),
  },
  {
    id: 'http2-barred-fields',
    difference: "In HTTP/2, a backend's `Upgrade`, or a field whose name is not ASCII, is not passed on.",
    reason: 'RFC 9113 forbids them, and some clients refuse such a reply.',
    erase(seen) {
      const heads = seen.visit.client === 'http2' ? clientReplies(seen).map(([{ fields = {} }]) => fields) : [];
      const isBarred = (name) => /^upgrade$|[^ -~]/.test(name);
      return (
        heads.flatMap((head) => Object.keys(head).filter((name) => isBarred(name) && delete head[name])).length > 0
      );
    },
  },
  {
    id: 'long-proxy-line',
    difference: 'A PROXY line of more than 107 bytes is refused, even if it says `UNKNOWN`.',
    reason: 'The specification of the protocol asks for it.',
    covers: ({ visit }) => /^PROXY UNKNOWN.{93}/.test(visit.preamble),
  },
  {
    id: 'large-proxy-header',
    difference: 'A PROXY header may be larger than `client_header_buffer_size`.',
    reason: 'It is not read into that buffer here. Its limit is 4096 bytes, as in nginx’s `stream`.',
    covers: ({ config, visit, nginx, nginxLog }) =>
      visit.preamble?.length > Number(/client_header_buffer_size (\d+);/.exec(config)?.[1]) &&
      nginxLog.includes('while reading PROXY protocol') &&
      nginx.log.length === 0,
  },
  {
    id: 'proxy-line-families',
    difference: 'In a PROXY line for an IPv6 client of an IPv4 listener, both addresses are written as IPv6.',
    reason: 'The specification asks for it. nginx writes a line that strict backends refuse.',
    erase(seen) {
      const mapped = backendRequests(seen).filter(([, ours]) => /^PROXY TCP6 \S+ ::ffff:\(self\)/.test(ours.received));
      for (const [theirs, ours] of mapped) {
        const shortened = ours.received.replace('::ffff:(self)', '(self)');
        // A long text is compared by a digest, which the line has changed.
        if (shortened === theirs.received || ours.received.includes('… (')) ours.received = theirs.received;
      }
      if (mapped.length > 0) forgetLogged(seen, /^upstream_bytes_sent$/);
      return mapped.length > 0;
    },
  },
  {
    id: 'http2-logged-rate',
    difference: 'In HTTP/2 too, the log has the `$limit_rate` of a reply that has no body.',
    reason: 'nginx logs it in HTTP/1 alone, because it looks the limit up when it first writes there.',
    erase: (seen) =>
      seen.visit.client === 'http2' &&
      seen.nginx.client.replies?.some(({ body }) => !body) &&
      logLines(seen).filter(
        ([theirs, ours]) =>
          theirs.limit_rate === '0' &&
          ours.limit_rate !== '0' &&
          Object.assign(theirs, { limit_rate: ours.limit_rate }),
      ).length > 0,
  },
  {
    id: 'http2-continue',
    difference: 'An HTTP/2 request with `Expect: 100-continue` gets its 100 when the body is read.',
    reason: 'RFC 9110 asks for it. nginx sends none, so a client that waits for it stalls.',
    erase(seen) {
      const continued = clientReplies(seen).filter(([, ours]) => ours.interim?.[0].status === '100');
      for (const [, ours] of continued) if (ours.interim.shift() && ours.interim.length === 0) delete ours.interim;
      if (continued.length > 0) forgetLogged(seen, /^body_bytes_sent$/);
      return continued.length > 0;
    },
  },
  {
    id: 'unfolded-certificate',
    difference: 'In a field, `$ssl_client_cert` has only the tabs between its lines, and no line breaks.',
    reason: 'RFC 9112 forbids folded lines, and many backends refuse them.',
    erase(seen) {
      const folded = [...backendRequests(seen), ...clientReplies(seen)].flatMap(([{ fields = {} }, ours]) =>
        Object.keys(fields)
          .filter(
            (name) => fields[name].join().includes('-----\n\t') && ours.fields?.[name]?.join().includes('-----\t'),
          )
          .map((name) => Object.assign(fields, { [name]: ours.fields[name] })),
      );
      if (folded.length > 0) forgetLogged(seen, /^(upstream_)?bytes_sent$/);
      return folded.length > 0;
    },
  },
  {
    id: 'http2-after-empty-fault',
    difference: 'An HTTP/2 connection goes on after a request that was refused for a field without a value.',
    reason: 'nginx loses its place in the header block, and ends the connection.',
    covers: (seen) =>
      seen.nginx.client.goAway === PROTOCOL_ERROR &&
      /reading client request headers.*\n.*zero header name length/.test(seen.nginxLog) &&
      http2Requests(seen).some((request) => fieldsOf(request).some((line) => /: ?$/.test(line))),
  },
];
