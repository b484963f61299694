/** Several requests on one connection, one after another or all at once, and the settings that end it. */
import { changeHttp1Requests } from '../http1-hooks.js';
import { drawRequest } from '../traffic.js';

export const samples = {
  keepalive_timeout: ({ random }) => random.oneOf('0', '65', '30s 20s', '1m 0', '0 10', '75s 1m', '30000ms 1'),
  keepalive_requests: ({ random }) => random.oneOf('0', '1', '2', '3', '100000'),
  keepalive_time: ({ random }) => random.oneOf('1m', '1h', '1d'),
  keepalive_min_timeout: ({ random }) => random.oneOf('0', '10s'),
  keepalive_disable: ({ random }) => random.oneOf('none', 'msie6', 'safari', 'msie6 safari', 'none safari'),
  lingering_close: ({ random }) => random.oneOf('off', 'on', 'always'),
  lingering_time: ({ random }) => random.oneOf('10s', '1m'),
  lingering_timeout: ({ random }) => random.oneOf('10s', '1m'),
  reset_timedout_connection: ({ random }) => random.oneOf('on', 'off'),
  chunked_transfer_encoding: ({ random }) => random.oneOf('on', 'off', 'off'),
};

const OPTIONS = [
  'close',
  'Close',
  'keep-alive',
  'Keep-Alive',
  'keep-alive, close',
  'TE, close',
  'x, keep-alive',
  'x',
  '',
];
const BROWSERS = [
  'Mozilla/4.0 (compatible; MSIE 6.0; Windows NT 5.1)',
  'Mozilla/4.0 (compatible; MSIE 6.0; Windows NT 5.1; SV1)',
  'Mozilla/4.0 (compatible; MSIE 5.5) Opera 7',
  'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15) Safari/605',
  'Mozilla/5.0 (Macintosh; Intel Mac OS X 10_15) Chrome/120 Safari/537',
];

export function add(draft) {
  const { random } = draft;
  for (const name of random.some(Object.keys(samples), 1, 4)) draft.put(() => `${name} ${samples[name](draft)}`);
  draft.logged.http.push(
    ...random.some(['pipe', 'connection_requests', 'sent_http_connection', 'sent_http_keep_alive']),
  );
  draft.requestField(0.2, ...BROWSERS.map((browser) => `User-Agent: ${browser}`));
  changeHttp1Requests(draft, 0.2, ({ fields }) => fields.push(`Connection: ${random.pick(OPTIONS)}`));
  changeHttp1Requests(draft, 0.5, ({ fields, version }) => version && fields.push('Connection: keep-alive'));
  draft.visits.push({
    weight: 1,
    make: () => ({ requests: random.times(2, 4, () => drawRequest(draft)), pipelined: random.chance(0.5) }),
  });
}
