import { clientReplies, forgetLogged, logLines } from '../observations.js';
import { splitField } from '../traffic.js';

const valuesOf = ({ fields = [] } = {}, name) =>
  fields.map(splitField).flatMap(([own, value]) => (own.toLowerCase() === name ? [value] : []));

const requestsOf = ({ visit }) => visit.requests ?? [];
const asksHead = (seen) => requestsOf(seen).some(({ method }) => method === 'HEAD');

/** What the cache made of a visit's requests: the statuses, which stored replies it sent, and what it asked for. */
function verdictsOf({ log, backends, client }) {
  const statuses = log.map((line) => line.upstream_cache_status);
  const sent = (client.replies ?? []).map(({ fields = {}, body }, index) =>
    /HIT|STALE|UPDATING|REVALIDATED/.test(statuses[index]) ? [body, fields.etag, fields['cache-control']] : null,
  );
  const asked = Object.values(backends)
    .flat()
    .map(({ line, fields = {}, params = {} }) => [
      line,
      fields['if-none-match'] ?? params.HTTP_IF_NONE_MATCH,
      fields['if-modified-since'] ?? params.HTTP_IF_MODIFIED_SINCE,
    ]);
  return JSON.stringify([statuses, sent, asked]);
}

const cacheDiffers = ({ config, nginx, evenkeel }) =>
  /_cache cache/.test(config) && verdictsOf(nginx) !== verdictsOf(evenkeel);

/** For each backend and visit so far, the replies that nginx was given. */
const tripsOf = ({ earlier, visit, nginx }) =>
  [...earlier, { visit, nginx }].flatMap((each) =>
    Object.entries(each.nginx.backends).map(([name, { length }]) => each.visit.replies?.[name]?.slice(0, length) ?? []),
  );

/** What the cache holds shows only in later visits, so the cause is looked for in all replies so far. */
const afterReply = (test) => (seen) => cacheDiffers(seen) && tripsOf(seen).flat().some(test);

/** A reply that may not be stored also differs at once: it is passed on without regard to conditions and ranges. */
const ofUnstored = (test) => (seen) => {
  const judged = ({ status, fields }) => `${status} ${fields?.['accept-ranges']}`;
  const passedOn = clientReplies(seen).some(([theirs, ours]) => judged(theirs) !== judged(ours));
  const now = tripsOf({ ...seen, earlier: [] }).flat();
  return (/_cache cache/.test(seen.config) && passedOn && now.some(test)) || afterReply(test)(seen);
};

const FORBIDS = /no-cache|no-store|private|age=(?!0*[1-9]\d*(?:[,; ]|$))/i;
const TIMING = /^(?:Cache-Control|Expires|X-Accel-Expires|Set-Cookie|Vary):/i;

/** Changes nginx's replies with `change(theirs, ours)`, which returns true where it did. */
const inReplies = (change) => (seen) => {
  const whole = clientReplies(seen).filter(([theirs, ours]) => theirs.fields && ours.fields);
  const changed = whole.filter(([theirs, ours]) => change(theirs.fields, ours.fields, theirs)).length > 0;
  if (changed) forgetLogged(seen, /^(?:bytes_sent|sent_http_content_type)$/);
  return changed;
};

/** The first request that may have failed a precondition. An error page can hide the status. */
const refusedAt = (seen) =>
  (seen.nginx.client.replies ?? []).findIndex(({ status }, index) => {
    const conditional = requestsOf(seen)[index]?.fields?.some((line) => /^If-(?:Match|Unmodified)/i.test(line));
    return conditional && (status === 412 || /error_page[^;]* 412/.test(seen.config));
  });

export const title = 'The cache, ranges and filters';

export const differences = [
  {
    id: 'cache-conflicting-times',
    difference:
      'Of two ages in a line of `Cache-Control`, the shorter holds. `X-Accel-Expires: @0` is a time in the past, and one that is malformed or ignored overrules nothing.',
    reason: 'Safer. nginx can store a reply that says `private` in these cases.',
    covers: (seen) =>
      ofUnstored((reply) => {
        const [accel] = valuesOf(reply, 'x-accel-expires');
        const controls = valuesOf(reply, 'cache-control');
        if (accel === '@0' || controls.some((line) => /(max-?age=|revalidate=|error=).*\1/i.test(line))) return true;
        const obeyed = /^@?\d+$/.test(accel) && !/_ignore_headers[^;]*X-Accel-Expires/.test(seen.config);
        const timed = controls.length > 1 || valuesOf(reply, 'expires').length > 0;
        return accel !== undefined && !obeyed && timed && controls.some((line) => FORBIDS.test(line));
      })(seen),
  },
  {
    id: 'cache-odd-vary',
    difference: 'A reply is not stored if its `Vary` has a `*` among other names, or is no list of names.',
    reason: 'Safer: no later request can be known to match.',
    covers: ofUnstored((reply) => valuesOf(reply, 'vary').some((line) => line !== '*' && /[*";]/.test(line))),
  },
  {
    id: 'cache-changed-vary',
    difference: 'A reply whose `Vary` differs from that of the stored ones replaces all their variants.',
    reason: 'Safer. In nginx, old variants come back if `Vary` changes back.',
    covers(seen) {
      const varies = tripsOf(seen).flatMap((trip) => trip.map((reply) => valuesOf(reply, 'vary').join()));
      const changes = varies.filter((vary, index) => index > 0 && vary !== varies[index - 1]).length;
      const asked = ({ backends }) => Object.values(backends).flat().length;
      const missed = ({ upstream_cache_status: status }) => status === 'MISS';
      const lost = asked(seen.evenkeel) > asked(seen.nginx) || seen.evenkeel.log.some(missed);
      return changes > 1 && varies.filter(Boolean).length > 2 && cacheDiffers(seen) && lost;
    },
  },
  {
    id: 'cache-vary-of-304',
    difference: 'If a 304 has `Vary` and the reply that it confirms has none, that reply is fetched anew next time.',
    reason: 'Safer. nginx keeps it as a variant, and sends it without the `Vary` that other caches need.',
    covers: (seen) =>
      cacheDiffers(seen) &&
      seen.earlier.some(
        (each) =>
          each.nginx.log.some(({ upstream_cache_status: status }) => status === 'REVALIDATED' || status === 'STALE') &&
          tripsOf({ ...each, earlier: [] })
            .flat()
            .some((reply) => reply.confirms && valuesOf(reply, 'vary').length > 0),
      ) &&
      tripsOf(seen)
        .flat()
        .some((reply) => !valuesOf(reply, 'vary').some(Boolean)),
  },
  {
    id: 'cache-304',
    difference: 'A 304 is never stored, and one that forbids storing does not renew the reply that it confirms.',
    reason: 'Safer. nginx can send a stored 304 to clients that have nothing to reuse.',
    covers: afterReply((reply) => {
      const forbids =
        valuesOf(reply, 'cache-control').some((line) => FORBIDS.test(line) || /(?:error|revalidate)=\D/.test(line)) ||
        valuesOf(reply, 'expires').some((date) => !date.includes('37')) ||
        valuesOf(reply, 'x-accel-expires').some((time) => /^0+$/.test(time));
      return reply.status === 304 || (reply.confirms && forbids);
    }),
  },
  {
    id: 'dropped-reply-fields',
    difference:
      'The fields of a reply that was retried, or whose head was cut short, play no part in caching or in the next reply.',
    reason: 'In nginx, its times, cookies and `X-Accel-*` fields carry over, which is a defect.',
    covers(seen) {
      const retries = /_next_upstream [^;]*http_/.test(seen.config);
      const dropped =
        (pattern) =>
        ({ status, fault, fields = [] }) =>
          (fault === 'cut-head' || (retries && status >= 403)) && fields.some((line) => pattern.test(line));
      const now = tripsOf({ ...seen, earlier: [] }).flat();
      return afterReply(dropped(TIMING))(seen) || now.some(dropped(/^X-Accel-(?:Charset|Buffering|Limit)/i));
    },
  },
  {
    id: 'cache-intercepted',
    difference:
      'An error that `*_intercept_errors` replaces is cached with regard to `*_no_cache` and `Vary`, and a 401 with its challenge.',
    reason: 'Safer. nginx gives one client’s error to all others.',
    covers: (seen) =>
      /_intercept_errors on/.test(seen.config) &&
      afterReply((reply) => {
        const personal = /_no_cache /.test(seen.config) || valuesOf(reply, 'vary').length > 0;
        return reply.status === 401 || (reply.status >= 300 && personal);
      })(seen),
  },
  {
    id: 'cache-head',
    difference:
      'A CGI backend’s reply to HEAD is stored only if the key has `$request_method`. A GET that finds a stored reply to HEAD is cut off.',
    reason: 'Safer. nginx sends that reply, without its body, to clients that ask for the page.',
    erase: (seen) =>
      /(?:cgi|uwsgi)_cache cache/.test(seen.config) &&
      asksHead(seen) &&
      forgetLogged(seen, /^upstream_(?:response_length|bytes_received)$/),
    covers: (seen) =>
      /(?:cgi|uwsgi)_cache cache|_cache_convert_head off/.test(seen.config) &&
      [...seen.earlier, seen].some(asksHead) &&
      (cacheDiffers(seen) || seen.errorLog.includes('the cached reply is to a HEAD')),
  },
  {
    id: 'stale-conditions',
    difference: 'A client’s conditions always apply to a stale or revalidated reply.',
    reason: 'nginx skips them if some other reply, such as the error or the 304, could not have been stored.',
    covers: (seen) =>
      clientReplies(seen).some(
        ([theirs, ours], index) =>
          /STALE|REVALIDATED/.test(seen.nginx.log[index]?.upstream_cache_status) &&
          [304, 412].includes(ours.status) &&
          theirs.status !== ours.status,
      ),
  },
  {
    id: 'logged-validators',
    difference: '`$upstream_cache_etag` and `$upstream_cache_last_modified` stay what the backend was asked with.',
    reason: 'They are documented as those of the expired reply. By the time of the log, nginx has overwritten them.',
    erase: (seen) =>
      seen.nginx.log.some((line) => line.upstream_cache_status === 'EXPIRED') &&
      forgetLogged(seen, /^upstream_cache_(?:etag|last_modified)$/),
  },
  {
    id: 'weak-if-range',
    difference: 'A weak ETag in `If-Range` never matches, so the whole reply is sent.',
    reason: 'Safer, and RFC 9110 asks for it: the part might not fit what the client has.',
    covers: (seen) =>
      clientReplies(seen).some(
        ([theirs, ours], index) =>
          theirs.status !== ours.status && valuesOf(requestsOf(seen)[index], 'if-range')[0]?.startsWith('W/'),
      ),
  },
  {
    id: 'after-412',
    difference:
      'After a 412, the connection stays open, a backend can supply the error page, and the `$proxy_*` and `$fastcgi_*` variables keep their values. The page has no `Vary` from `gzip_static`.',
    reason:
      'nginx says `keep-alive` and then closes, at times after sending the refused body, and forgets what its modules knew of the request.',
    erase(seen) {
      if (refusedAt(seen) < 0) return false;
      const varied = inReplies(
        (theirs, ours, { status }) => status === 412 && theirs.vary && !ours.vary && delete theirs.vary,
      )(seen);
      const stray = 'afterwards' in seen.nginx.client && delete seen.nginx.client.afterwards;
      const names = /^(?:proxy_(?:host|port|internal)|fastcgi_|request_completion|upstream_bytes_received)/;
      return forgetLogged(seen, names) || varied || stray;
    },
    covers: (seen) =>
      refusedAt(seen) >= 0 &&
      (seen.nginx.client.replies.slice(refusedAt(seen)).some(({ incomplete }) => incomplete) ||
        /X-Outcome .*request_completion/.test(seen.config)),
  },
  {
    id: 'fields-of-416',
    difference:
      'A 416, or its error page, does not have the `Content-Encoding`, charset and validators of the reply that it replaces. It has `Date` and `Server` even if that reply had none to pass on, and is not chunked for that reply’s trailers.',
    reason: 'They describe another body. nginx leaves them in, and clients then fail to decode the page.',
    erase: (seen) =>
      inReplies((theirs, ours, reply) => {
        if (
          !theirs['content-range']?.some((range) => range.startsWith('bytes */')) &&
          !/error_page[^;]* 416/.test(seen.config)
        )
          return false;
        const left = ['content-encoding', 'etag', 'last-modified'].filter(
          (name) => theirs[name]?.length > (ours[name]?.length ?? 0),
        );
        for (const name of left) {
          if (ours[name]) theirs[name].shift();
          else delete theirs[name];
        }
        if (!theirs['content-encoding']) delete reply.gunzipped;
        const own = ['date', 'server'].filter((name) => ours[name] && !theirs[name]);
        for (const name of own) delete ours[name];
        const labelled =
          reply.status === 416 &&
          ours['content-type']?.[0].startsWith('text/html') &&
          /^text\/html; charset=/.test(theirs['content-type']?.[0]);
        if (labelled) theirs['content-type'] = ours['content-type'];
        const chunked =
          seen.config.includes('add_trailer') &&
          theirs['transfer-encoding'] &&
          ours['content-length'] &&
          !reply.trailers;
        if (chunked) {
          delete theirs['transfer-encoding'];
          theirs['content-length'] = ours['content-length'];
          forgetLogged(seen, /^(?:body_bytes_sent|sent_http_(?:content_length|transfer_encoding))$/);
        }
        return labelled || chunked || left.length + own.length > 0;
      })(seen),
  },
  {
    id: 'page-for-416',
    difference:
      'The error page of a 416 is a reply like any other, and a backend that supplies it gets the request’s body.',
    reason:
      'In nginx it is treated by what was noted of the refused reply, such as its type and whether it has ranges.',
    covers: (seen) =>
      /error_page[^;]* 416/.test(seen.config) &&
      (Object.keys(seen.nginx.backends).length > 0 || /_cache cache/.test(seen.config)) &&
      clientReplies(seen).some((pair) => pair.some(({ fields }) => fields?.['content-range']?.[0].includes('*'))),
  },
  {
    id: 'rate-off',
    difference: '`X-Accel-Limit-Rate: off` lifts the limit.',
    reason: 'Backends send it for that, as nginx’s wiki tells them to. nginx ignores it.',
    erase: (seen) =>
      tripsOf(seen)
        .flat()
        .some((reply) => valuesOf(reply, 'x-accel-limit-rate').includes('off')) && forgetLogged(seen, /^limit_rate$/),
  },
  {
    id: 'gzip-dated-file',
    difference: '`gzip_proxied no_last_modified` does not apply to a file.',
    reason: 'Its reply has `Last-Modified`. nginx overlooks that, against its manual.',
    covers: (seen) =>
      /gzip_proxied[^;]*no_last_modified/.test(seen.config) &&
      clientReplies(seen).some(
        ([theirs, ours], index) =>
          valuesOf(requestsOf(seen)[index], 'via').length > 0 &&
          (ours.fields?.['last-modified'] ||
            (ours.fields && requestsOf(seen)[index].target?.startsWith('/filtered/'))) &&
          theirs.fields?.['content-encoding'] &&
          !ours.fields['content-encoding'],
      ),
  },
  {
    id: 'sub-filter-at-end',
    difference: '`sub_filter` also finds a text in the last bytes of a body where these begin a longer text.',
    reason: 'nginx waits for the rest of the longer one, and at the end forgets to look for the others.',
    covers(seen) {
      const starts = Array.from(seen.config.matchAll(/sub_filter "?(\w+)/g), ([, text]) => text.toLowerCase()).flatMap(
        (text) => Array.from(text.slice(1), (_, at) => text.slice(0, at + 1)),
      );
      const missed = ([theirs, ours], start) =>
        theirs.body?.endsWith(start) &&
        ours.body?.startsWith(theirs.body.slice(0, -start.length)) &&
        ours.body !== theirs.body;
      return clientReplies(seen).some((pair) => starts.some((start) => missed(pair, start)));
    },
  },
  {
    id: 'gunzip-empty',
    difference: '`gunzip` passes on an empty body that is labelled as gzip.',
    reason: 'Nothing is lost. nginx cuts the reply off.',
    covers: (seen) =>
      /gunzip on/.test(seen.config) &&
      (clientReplies(seen).some(([theirs, ours]) => theirs.incomplete && !ours.incomplete && !ours.body) ||
        // On a trip to the same server, the cut shows as that of a backend.
        (seen.nginxLog.includes('inflate() returned -5') &&
          requestsOf(seen).some(({ target }) => target?.startsWith('/twice/')) &&
          clientReplies(seen).some(([theirs, ours]) => theirs.status !== ours.status && !ours.body))),
  },
  {
    id: 'charset-broken',
    difference: 'In recoding from UTF-8, a broken character becomes `?` and never takes the ASCII byte after it.',
    reason: 'Safer: that byte may be a quote.',
    erase(seen) {
      if (!seen.config.includes('charset_map')) return false;
      const bare = (body) => body.replace(/\?[? ]*/g, '?');
      const broken = ([theirs, ours]) =>
        theirs.body?.length < ours.body?.length && bare(theirs.body) === bare(ours.body);
      const pairs = clientReplies(seen).filter(broken);
      for (const [theirs, ours] of pairs) theirs.body = ours.body;
      return pairs.length > 0;
    },
  },
  {
    id: 'vary-of-error-page',
    difference: 'The `Vary` of `gzip_static` stays on the error page for a file that exists only compressed.',
    reason: 'Safer: a client that accepts gzip gets no error, so a cache must keep the two apart.',
    erase: (seen) =>
      /gzip_static on/.test(seen.config) &&
      /error_page[^;]* 404/.test(seen.config) &&
      requestsOf(seen).some(({ target }) => /^\/filtered\/(?:alone|folder)/.test(target)) &&
      inReplies((theirs, ours) => !theirs.vary && ours.vary?.join() === 'Accept-Encoding' && delete ours.vary)(seen),
  },
  {
    id: 'charset-unmapped',
    difference: 'In recoding to UTF-8, a byte that the map lacks always becomes `?`.',
    reason: 'nginx leaves it as it is in a buffer that has no mapped byte, and so sends broken UTF-8.',
    erase(seen) {
      if (!seen.config.includes('charset_map')) return false;
      const unmapped = ([theirs, ours]) =>
        theirs.body !== ours.body &&
        theirs.body?.length === ours.body?.length &&
        [...theirs.body].every((byte, at) => byte === ours.body[at] || (byte >= '\x80' && ours.body[at] === '?'));
      const pairs = clientReplies(seen).filter(unmapped);
      for (const [theirs, ours] of pairs) theirs.body = ours.body;
      return pairs.length > 0;
    },
  },
  {
    id: 'repeated-by-gzip',
    difference:
      '`gzip` does not repeat a `Vary: Accept-Encoding` that the reply has, and replaces an empty `Content-Encoding`.',
    reason: 'nginx adds a second line, which says nothing more.',
    erase: inReplies((theirs, ours) => {
      const repeats = theirs.vary?.length > ours.vary?.length && theirs.vary[0] === 'Accept-Encoding';
      const empty = theirs['content-encoding']?.join() === ',gzip' && ours['content-encoding']?.length === 1;
      if (repeats) theirs.vary.shift();
      if (empty) theirs['content-encoding'].shift();
      return repeats || empty;
    }),
  },
  {
    id: 'repeated-ranges-offer',
    difference: 'Where `Accept-Ranges` is taken out of a reply, all its lines are.',
    reason: 'nginx takes out only the last, and so still offers ranges.',
    erase: (seen) =>
      tripsOf(seen)
        .flat()
        .some((reply) => valuesOf(reply, 'accept-ranges').length > 1) &&
      inReplies((theirs, ours) => theirs['accept-ranges'] && !ours['accept-ranges'] && delete theirs['accept-ranges'])(
        seen,
      ),
  },
  {
    id: 'charset-spelling',
    difference: 'A charset’s name is sent as its directive spells it.',
    reason: 'nginx takes the case of the name’s first mention anywhere in the file. Case has no meaning here.',
    erase(seen) {
      if (!/charset UTF-8|charset \$/.test(seen.config)) return false;
      // The parts of a multipart body, and variables, have the type too.
      const lower = (text) => text?.replaceAll('; charset=UTF-8', '; charset=utf-8');
      let erased = false;
      const level = (theirs = {}, ours = {}) => {
        for (const [key, value] of Object.entries(theirs)) {
          if (typeof value === 'object') level(value ?? {}, ours[key] ?? {});
          else if (typeof ours[key] === 'string' && value !== ours[key] && lower(String(value)) === lower(ours[key])) {
            theirs[key] = ours[key];
            erased = true;
          }
        }
      };
      level(seen.nginx, seen.evenkeel);
      return erased;
    },
  },
  {
    id: 'charset-unset',
    difference:
      'A `charset` or `source_charset` whose variable is not set is like none, and so is `source_charset off`.',
    reason: 'nginx closes the connection without a reply, and takes `off` for the name of a charset.',
    coversLoad: ({ nginx }) => /between the charsets "off"/.test(nginx),
    covers: ({ config, nginx }) =>
      /source_charset off/.test(config) ||
      (/charset \$/.test(config) && nginx.client.replies?.some(({ incomplete }) => incomplete)),
  },
  {
    id: 'gunzip-range',
    difference: '`gunzip` leaves a 206 as it is.',
    reason: 'A part of a gzip stream cannot be decoded. nginx tries, and cuts the reply off.',
    covers: (seen) =>
      /gunzip on/.test(seen.config) &&
      clientReplies(seen).some(
        ([theirs, ours]) =>
          ours.status === 206 && ours.fields['content-encoding'] && !theirs.fields?.['content-encoding'],
      ),
  },
  {
    id: 'cache-long-key',
    difference: 'A cache key takes no room in `*_buffer_size`, however long it is.',
    reason: 'nginx holds it there, and so goes round the cache, or refuses a head that would fit without a cache.',
    covers: (seen) =>
      (seen.nginxLog.includes('is not enough for cache key') &&
        requestsOf(seen).some(({ target, fields }) => `${target}${fields}`.length > 500) &&
        logLines(seen).some(([theirs, ours]) => theirs.upstream_cache_status !== ours.upstream_cache_status)) ||
      (/_cache cache/.test(seen.config) &&
        seen.nginxLog.includes('upstream sent too big header') &&
        tripsOf({ ...seen, earlier: [] })
          .flat()
          .some(({ fields = [] }) => fields.join().length > 500)),
  },
  {
    id: 'cache-bypass-uses',
    difference: 'A request that bypasses the cache does not count towards `*_cache_min_uses`.',
    reason: 'It never asked the cache. In nginx it counts or not, depending on `*_no_cache` and on buffering.',
    covers: (seen) =>
      /_cache_min_uses [2-9]/.test(seen.config) &&
      seen.earlier.some(({ nginx }) => nginx.log.some((line) => line.upstream_cache_status === 'BYPASS')) &&
      (cacheDiffers(seen) || seen.evenkeel.log.some((line) => line.upstream_cache_status === 'MISS')),
  },
  {
    id: 'charset-of-encoded',
    difference: '`charset` leaves a reply alone that still has a `Content-Encoding` after `gunzip`.',
    reason: 'Such a body is no text. nginx overlooks all but the last line of that field, and recodes it.',
    erase: (seen) =>
      /gunzip on/.test(seen.config) &&
      inReplies((theirs, ours) => {
        const [left, right] = [theirs, ours].map((fields) => fields['content-type']?.[0]);
        const labelled =
          left && right && left !== right && left.split('; charset=')[0] === right.split('; charset=')[0];
        return labelled && ours['content-encoding'] && Object.assign(theirs, { 'content-type': ours['content-type'] });
      })(seen),
  },
  {
    id: 'compressed-sizes',
    difference: '`gzip` may write other bytes, and another number of them, than nginx.',
    reason: 'Node.js has a zlib of its own.',
    erase: (seen) =>
      /gzip on/.test(seen.config) &&
      requestsOf(seen).some(({ target }) => /^\/(?:twice|shared)\//.test(target)) &&
      forgetLogged(seen, /^upstream_(?:bytes_received|response_length)$/),
  },
  {
    id: 'head-completion',
    difference: 'A HEAD is complete once its head has left, even if the client closes while the cache reads the body.',
    reason: 'The client has all of its reply. In nginx, `$request_completion` depends on which comes first.',
    erase: (seen) =>
      /_cache cache/.test(seen.config) &&
      asksHead(seen) &&
      seen.nginxLog.includes('client prematurely closed connection') &&
      forgetLogged(seen, /^request_completion$/),
  },
];
