import { clientReplies, forgetLogged } from '../observations.js';
import { splitField } from '../traffic.js';

const valuesOf = ({ fields = [] }, name) =>
  fields.map(splitField).flatMap(([own, value]) => (own.toLowerCase() === name ? [value] : []));

const requestsOf = ({ visit }) => visit.requests ?? [];
const usesCache = ({ config }) => /_cache cache/.test(config);

/** For each backend and visit so far, the replies that nginx was given. */
const tripsOf = ({ earlier, visit, nginx }) =>
  [...earlier, { visit, nginx }].flatMap((each) =>
    Object.entries(each.nginx.backends).map(([name, { length }]) => each.visit.replies?.[name]?.slice(0, length) ?? []),
  );

/** What the cache holds shows only in later visits, so the cause is looked for in all replies so far. */
const afterReply = (test) => (seen) => usesCache(seen) && tripsOf(seen).flat().some(test);

const FORBIDS = /no-cache|no-store|private|age=(?!0*[1-9]\d*(?:[,; ]|$))/i;
const TIMING = /^(?:Cache-Control|Expires|X-Accel-Expires|Set-Cookie|Vary):/i;

/** Changes nginx's replies with `change(theirs, ours)`, which returns true where it did. */
const inReplies = (change) => (seen) => {
  const whole = clientReplies(seen).filter(([theirs, ours]) => theirs.fields && ours.fields);
  const changed = whole.filter(([theirs, ours]) => change(theirs.fields, ours.fields, theirs)).length > 0;
  if (changed) forgetLogged(seen, /^(?:bytes_sent|sent_http_content_type)$/);
  return changed;
};

export const differences = [
  {
    id: 'cache-conflicting-times',
    difference:
      'Of two ages in a line of `Cache-Control`, the shorter holds. `X-Accel-Expires: @0` is a time in the past, and one that is malformed or ignored overrules nothing.',
    reason: 'Safer. nginx can store a reply that says `private` in these cases.',
    covers: afterReply((reply) => {
      const [accel] = valuesOf(reply, 'x-accel-expires');
      const controls = valuesOf(reply, 'cache-control');
      if (accel === '@0' || controls.some((line) => /(max-?age=|revalidate=|error=).*\1/i.test(line))) return true;
      const timed = controls.length > 1 || valuesOf(reply, 'expires').length > 0;
      return accel !== undefined && timed && controls.some((line) => FORBIDS.test(line));
    }),
  },
  {
    id: 'cache-odd-vary',
    difference: 'A reply is not stored if its `Vary` has a `*` among other names, or is no list of names.',
    reason: 'Safer: no later request can be known to match.',
    covers: afterReply((reply) => valuesOf(reply, 'vary').some((line) => line !== '*' && /[*";]/.test(line))),
  },
  {
    id: 'cache-changed-vary',
    difference: 'A reply whose `Vary` differs from that of the stored ones replaces all their variants.',
    reason: 'Safer. In nginx, old variants come back if `Vary` changes back.',
    covers(seen) {
      const varies = tripsOf(seen).flatMap((trip) => trip.map((reply) => valuesOf(reply, 'vary').join()));
      const changes = varies.filter((vary, index) => index > 0 && vary !== varies[index - 1]).length;
      const missed = ({ upstream_cache_status: status }, index) =>
        status === 'MISS' && seen.nginx.log[index]?.upstream_cache_status !== 'MISS';
      return changes > 1 && varies.filter(Boolean).length > 2 && seen.evenkeel.log.some(missed);
    },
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
    id: 'cache-retried-reply',
    difference:
      'The fields of a reply that was given up for the next server, or for a stale one, play no part in caching.',
    reason: 'In nginx they carry over to the next reply, which is a defect.',
    covers: (seen) =>
      usesCache(seen) &&
      /_next_upstream [^;]*http_/.test(seen.config) &&
      tripsOf(seen)
        .flat()
        .some(({ status, fields = [] }) => status >= 403 && fields.some((line) => TIMING.test(line))),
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
    covers: (seen) =>
      /(?:cgi|uwsgi)_cache cache|_cache_convert_head off/.test(seen.config) &&
      seen.earlier.some((each) => requestsOf(each).some(({ method }) => method === 'HEAD')),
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
    id: 'encoded-416',
    difference: 'A 416 does not have the `Content-Encoding` of the reply that it replaces.',
    reason: 'Its page is not encoded, so clients cannot read it from nginx.',
    erase: inReplies((theirs, ours, reply) => {
      if (reply.status !== 416 || !theirs['content-encoding'] || ours['content-encoding']) return false;
      delete reply.gunzipped;
      return delete theirs['content-encoding'];
    }),
  },
  {
    id: 'repeated-by-gzip',
    difference:
      '`gzip` does not repeat a `Vary: Accept-Encoding` that the reply has, and replaces an empty `Content-Encoding`.',
    reason: 'nginx adds a second line, which says nothing more.',
    erase: inReplies((theirs, ours) => {
      const repeats = theirs.vary?.length > ours.vary?.length && theirs.vary[0] === 'Accept-Encoding';
      const empty = theirs['content-encoding']?.join() === ',gzip';
      if (repeats) theirs.vary.shift();
      if (empty) theirs['content-encoding'].shift();
      return repeats || empty;
    }),
  },
  {
    id: 'charset-spelling',
    difference: 'A charset’s name is sent as its directive spells it.',
    reason: 'nginx takes the case of the name’s first mention anywhere in the file. Case has no meaning here.',
    erase: inReplies((theirs, ours) => {
      const [one, other] = [theirs, ours].map((fields) => fields['content-type']?.[0] ?? '');
      const lower = (type) => type.replace(/; charset=.*/, (parameter) => parameter.toLowerCase());
      if (one === other || lower(one) !== lower(other)) return false;
      theirs['content-type'][0] = other;
      return true;
    }),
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
];
