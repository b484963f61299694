/**
 * Requests and replies as plain data, whatever protocol carries them. Every key may be missing.
 *
 * Both have `fields` and `trailers` (lines such as "X-One: a"), `body` (a byte string, or a number of bytes of filler)
 * and `framing` ("length", "chunked", or for a reply "close"). A request also has `method`, `target`, `version` and
 * `host` (null for none). A reply has `status`, `reason`, `version`, `interim` (replies before it) and `fault`.
 */
import { createHash } from 'node:crypto';

const FILLER = 'The quick brown fox jumps over the lazy dog. 0123456789\n';

export function bodyOf({ body = '' }) {
  return typeof body === 'string' ? body : FILLER.repeat(Math.ceil(body / FILLER.length)).slice(0, body);
}

/** Long texts are compared by their digest, which keeps a report readable. */
export function brief(text) {
  if (text.length <= 400) return text;
  return `${text.slice(0, 60)}… (${text.length} bytes, ${createHash('md5').update(text, 'latin1').digest('hex')})`;
}

/** `[name, value]` of a field line. */
export function splitField(line) {
  const colon = line.indexOf(':', 1);
  return colon < 0 ? [line, ''] : [line.slice(0, colon), line.slice(colon + 1).replace(/^[ \t]+|[ \t]+$/g, '')];
}

/** The values by lower-case name. The order of different fields has no meaning; that of one field's lines has. */
export function byName(pairs) {
  const fields = Object.create(null);
  for (const [name, value] of pairs) {
    fields[name.toLowerCase()] ??= [];
    fields[name.toLowerCase()].push(value);
  }
  return { ...fields };
}

const TAILS = ['', '', '', 'x', 'x.txt', 'x/y', 'X.PHP', 'dir/', 'a%20b'];
const QUERIES = ['', '', '', '?a=1', '?a=2&b=x', '?b=x%20y&A=3', '?'];

export function drawRequest(draft) {
  const { random } = draft;
  const path = random.pick([...draft.locations.map((location) => location.path), ...draft.paths]);
  const method = random.oneOf('GET', 'GET', 'GET', 'GET', 'GET', 'HEAD', 'POST', 'POST', 'PUT', 'DELETE', 'OPTIONS');
  const tail = path.endsWith('/') ? random.pick(TAILS) : '';
  const request = { method, target: path + tail + (path.includes('?') ? '' : random.pick(QUERIES)), fields: [] };
  if (random.chance(0.1)) request.version = '1.0';
  if (random.chance(method === 'POST' || method === 'PUT' ? 0.9 : 0.03)) {
    request.body = random.oneOf('', 'a=1&b=2', 100, 3000, 20_000);
    if (!request.version && random.chance(0.4)) request.framing = 'chunked';
  }
  return request;
}

export function drawReply(random) {
  return {
    status: random.chance(0.7) ? 200 : random.oneOf(201, 204, 301, 302, 304, 400, 403, 404, 429, 500, 502, 503, 504),
    fields: random.chance(0.8) ? [`Content-Type: ${random.oneOf('text/html', 'text/plain', 'image/png')}`] : [],
    body: random.oneOf('', 'hello', () => `reply ${random.integer(1, 999)}`, 300, 5000),
    framing: random.oneOf('length', 'length', 'chunked', 'close'),
  };
}
