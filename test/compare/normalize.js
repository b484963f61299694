/** Takes out of an observation what must differ between two runs: the time, the server's own address, and versions. */
import { gunzipSync } from 'node:zlib';
import { brief } from './traffic.js';
import { VOLATILE } from './variables.js';

const HTTP_DATE = /[A-Z][a-z]{2}, \d\d [A-Z][a-z]{2} \d{4} \d\d:\d\d:\d\d GMT/g;
const COOKIE_DATE = /[A-Z][a-z]{2}, \d\d-[A-Z][a-z]{2}-\d\d \d\d:\d\d:\d\d GMT/g;
/** On a built-in page, `sub_filter` may have changed the version beyond recognition. */
const PAGE_VERSION = /(?<=<hr>[^\n]{0,200}nginx\/)[^\r\n]*/g;
const FIVE_MINUTES = 300_000;

/** Dates that cases state are years away, so one that is near was computed from the clock. */
function relative(date) {
  const steps = Math.round((Date.parse(date) - Date.now()) / FIVE_MINUTES);
  return Math.abs(steps) < 12 * 24 * 400 ? `(now ${steps < 0 ? '' : '+'}${5 * steps}m)` : date;
}

/** `expires @TIME` counts the seconds to a full or half hour, and the two servers are asked one after the other. */
function countdown(directive, seconds) {
  const pastHalfHour = (Date.now() / 1000 + Number(seconds)) % 1800;
  return pastHalfHour < 30 || pastHalfHour > 1799 ? 'max-age=(countdown)' : directive;
}

function mask(text, host) {
  return text
    .replace(/max-age=(\d{3,5})\b/g, countdown)
    .replaceAll(host, '(self)')
    .replace(/\/1\.\d\d\.\d+(?![\d.])/g, '/(version)')
    .replace(PAGE_VERSION, '(version)')
    .replace(/scratch\d-/g, 'scratch-')
    .replace(COOKIE_DATE, relative)
    .replace(HTTP_DATE, relative);
}

function mapStrings(value, change) {
  if (typeof value === 'string') return change(value);
  if (value === null || typeof value !== 'object') return value;
  if (Array.isArray(value)) return value.map((item) => mapStrings(item, change));
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapStrings(item, change)]));
}

/** Two compressors need not write the same bytes, and a multipart boundary is a counter. */
function decode(reply) {
  if (!reply.body) return;
  if (reply.fields?.['content-encoding']?.includes('gzip')) {
    try {
      reply.body = gunzipSync(Buffer.from(reply.body, 'latin1')).toString('latin1');
      reply.gunzipped = true;
    } catch {
      reply.gunzipped = false;
    }
  }
}

const withoutBoundaries = (text) =>
  text.replace(/(?<=boundary=|\r\n--)\d{10,20}/g, (digits) => '0'.repeat(digits.length));

export function normalize(observation, host, { together }) {
  const { client, backends, log } = structuredClone(observation);
  const replies = client.replies ?? [];
  replies.forEach(decode);
  // Requests that run beside each other arrive in any order.
  backends.side?.sort((a, b) => String(a.line).localeCompare(b.line));
  // So do the log lines of streams that are answered while they are all open.
  if (together) log.sort((a, b) => `${a.status} ${a.request}`.localeCompare(`${b.status} ${b.request}`));
  const reframed = replies.some(({ fields, gunzipped }) => !fields?.['content-length'] || gunzipped);
  for (const line of log) {
    for (const name in line) if (name in VOLATILE) line[name] = VOLATILE[name](line[name] ?? '', { reframed });
  }
  return mapStrings({ client, backends, log }, (text) => brief(withoutBoundaries(mask(text, host))));
}
