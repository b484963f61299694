/** `limit_req`, `limit_conn` and `limit_rate`. */
import { addOverlap } from '../repeats.js';

export const weight = 1;

const KEYS = ['$binary_remote_addr', '$server_name', '$uri', '$arg_a', '$http_x_one', '$cookie_id', 'all', '""'];

/** Rates are high enough that no reply waits noticeably. */
export const samples = {
  limit_req_zone: null,
  limit_req: null,
  limit_conn_zone: null,
  limit_conn: null,
  limit_rate: ({ random }) => random.oneOf('0', '100m', '$arg_none', '90000000$arg_a', '$uri'),
  limit_rate_after: ({ random }) => random.oneOf('0', '1k', '1m', '$arg_a'),
};

const key = (draft) => (draft.random.chance(0.8) ? draft.random.pick(KEYS) : draft.value());
const anywhere = (draft) => (draft.random.chance(0.5) ? draft.server : undefined);

function addSettings(draft, prefix) {
  const { random } = draft;
  const settings = [
    () => `${prefix}_status ${random.oneOf(429, 403, 444, 499, 599)}`,
    () => `${prefix}_dry_run ${random.oneOf('on', 'off')}`,
    () => `${prefix}_log_level ${random.oneOf('info', 'warn')}`,
  ];
  for (const setting of random.some(settings, 0, 2)) draft.put(setting, anywhere(draft));
  draft.logged.http.push(`${prefix}_status`);
}

/** A bucket does not drain by a whole request during a run, and only a dry run has delays, so the clock decides nothing. */
function addRequestLimits(draft) {
  const { random } = draft;
  const dry = random.chance(0.25);
  random.times(1, 3, () => {
    const zone = draft.name('requests');
    draft.http.add(`limit_req_zone ${key(draft)} zone=${zone}:64k rate=1r/m`);
    const bursts = ['', ' burst=1 nodelay', ' nodelay burst=3', ' burst=2 delay=2', ' burst=5 delay=9', ' nodelay'];
    if (!dry) return draft.put(`limit_req zone=${zone}${random.pick(bursts)}`, anywhere(draft));
    const location = draft.location(`/${zone}/`, `/${zone}/`);
    location.add(`limit_req zone=${zone} burst=3${random.maybe(0.5, ' delay=1')}`);
    location.add('limit_req_dry_run on');
  });
  addSettings(draft, 'limit_req');
}

function addConnectionLimits(draft) {
  const { random } = draft;
  random.times(1, 2, () => {
    const zone = draft.name('connections');
    draft.http.add(`limit_conn_zone ${key(draft)} zone=${zone}:64k`);
    draft.put(`limit_conn ${zone} ${random.oneOf(1, 1, 2)}`, anywhere(draft));
  });
  addOverlap(draft, 'twice');
  addSettings(draft, 'limit_conn');
}

function addRates(draft) {
  const { random } = draft;
  for (const name of random.some(['limit_rate', 'limit_rate_after']))
    draft.put(() => `${name} ${samples[name](draft)}`);
  if (random.chance(0.3)) draft.put(`set $limit_rate ${random.oneOf('50m', '0', '$arg_b', '90000k')}`);
  draft.replyField(0.2, 'X-Accel-Limit-Rate: 90000000', 'X-Accel-Limit-Rate: off', 'X-Accel-Limit-Rate: 0');
  draft.logged.http.push('limit_rate');
}

export function add(draft) {
  const { random } = draft;
  for (const addPart of random.some([addRequestLimits, addConnectionLimits, addRates], 1, 3)) addPart(draft);
  if (random.chance(0.3)) draft.put(`error_page 429 503 404 ${random.oneOf('/a/x', '= /b/x', '=200 /x.txt')}`);
}
