/** `grpc_pass`, and `proxy_pass` with `proxy_http_version 2`. The features of `proxy_pass` apply to the latter too. */

import { showing } from '../certificates.js';
import { holding, samples as proxySamples } from './proxy-request.js';
import { drawBackendTls } from './tls-backends.js';
import { addRetries, addUpstream } from './upstreams.js';

export const weight = 1.5;

const ADDRESSES = ['{{h2a}}', '{{h2b}}'];

const fieldName = ({ random }) => random.oneOf('X-One', 'x-two', 'Server', 'Date', 'Grpc-Status', 'X-Accel-Expires');

export const samples = {
  grpc_pass: null,
  grpc_set_header: (draft) => proxySamples.proxy_set_header(draft),
  grpc_hide_header: fieldName,
  grpc_pass_header: fieldName,
  grpc_intercept_errors: ({ random }) => random.oneOf('on', 'off'),
  grpc_bind: ({ random }) => random.oneOf('127.0.0.9', 'off'),
};

function drawTarget(draft) {
  const { random } = draft;
  const target = random.chance(0.5) ? addUpstream(draft, ADDRESSES) : random.pick(ADDRESSES);
  return random.chance(0.15) ? holding(draft, target) : target;
}

function grpcPass(draft, location) {
  const { random } = draft;
  location.add(`grpc_pass ${random.maybe(0.5, 'grpc://')}${drawTarget(draft)}`);
  addRetries(draft, 'grpc', location);
  const names = Object.keys(samples).filter((name) => samples[name]);
  for (const name of random.some(names, 0, 3)) draft.put(() => `${name} ${samples[name](draft)}`, location);
}

const SWITCHES = ['buffering off', 'request_buffering off', 'pass_request_headers off', 'pass_trailers on'];

function proxyPass(draft, location) {
  const { random } = draft;
  const target = drawTarget(draft);
  const takesUri = /^location (= |\^~ )?\//.test(location.head);
  location.add(`proxy_pass http://${target}${random.oneOf('', '', takesUri ? '/in/' : '')}`);
  location.add('proxy_http_version 2');
  addRetries(draft, 'proxy', location);
  for (const line of random.some(SWITCHES, 0, 2)) draft.put(`proxy_${line}`, location);
}

function securePass(draft, location) {
  const { random } = draft;
  const kind = random.oneOf('grpc', 'proxy');
  const target = random.chance(0.5) ? addUpstream(draft, ['{{h2Tls}}']) : '{{h2Tls}}';
  if (kind === 'grpc') location.add(`grpc_pass grpcs://${target}`);
  else location.add(`proxy_pass https://${target}`).add('proxy_http_version 2');
  for (const line of drawBackendTls(draft, kind)) draft.put(line, location);
  if (random.chance(0.4)) location.append(...showing(random.oneOf('alice', 'rsa'), `${kind}_`));
}

export const contents = [
  { weight: 4, add: securePass },
  { weight: 6, add: grpcPass },
  { weight: 8, add: proxyPass },
];

export function add(draft) {
  const { random } = draft;
  draft.logged.http.push('upstream_status', 'upstream_addr', 'upstream_trailer_grpc_status');
  if (random.chance(0.3)) draft.put('early_hints 1');
  draft.requestField(0.3, 'TE: trailers', 'TE: gzip, Trailers', 'TE: x', 'Content-Type: application/grpc', 'X-Empty:');
  const failing = random.oneOf(0, 0, 0.2);
  const faults = ['close', 'garbage', 'cut-head', 'cut-body', 'reset-stream', 'refuse-stream', 'go-away'];
  draft.hooks.reply.push((reply, backend) => {
    if (!backend.startsWith('h2')) return;
    if (random.chance(failing)) reply.fault = random.pick(faults);
    if (random.chance(0.3)) reply.trailers = random.some(['Grpc-Status: 0', 'Grpc-Message:', 'X-One: t', 'Date: x']);
    if (random.chance(0.1)) reply.fields.push(random.oneOf('Grpc-Status: 12', 'Server: inner', 'X-Pad: x'));
    if (random.chance(0.1)) reply.interim = [{ status: 103, fields: ['Link: </a.css>'] }];
    if (random.chance(0.3)) Object.assign(reply, { frameSize: random.oneOf(100, 1000), padding: random.oneOf(0, 9) });
    for (const key of ['continues', 'endsApart', 'pings', 'goesAway']) if (random.chance(0.15)) reply[key] = true;
  });
}
