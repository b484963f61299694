/** The client's address from a field or from the PROXY protocol, and what depends on it. */
import { drawProxyHeader, PROXY_VARIABLES } from '../proxy-headers.js';

const TRUSTED = [
  '127.0.0.1',
  '127.0.0.0/8',
  '127.0.0.0/8',
  '10.0.0.0/8',
  '0.0.0.0/0',
  '2001:db8::/32',
  '::/0',
  'unix:',
];
const ADDRESSES = [
  ...['10.1.2.3', '10.9.0.1', '192.0.2.1', '127.0.0.5', '2001:DB8:0::1', '::ffff:10.1.2.3', '10.1.2.3:8080'],
  ...['[2001:db8::1]:443', '[::1]', '10.1.2.3:0', '10.1.2.3:', '010.1.2.3', '10.1', 'unknown', '', '255.255.255.255'],
  ...['unix:', '::', '1:0:0:2:0:0:0:3', '::10.1.2.3', 'fe80::1%lo'],
];

export const samples = {
  set_real_ip_from: ({ random }) => random.pick(TRUSTED),
  real_ip_header: ({ random }) => random.oneOf('X-Real-IP', 'X-Forwarded-For', 'x-forwarded-for', 'X-Client'),
};

export function add(draft) {
  const { random } = draft;
  const proxied = random.chance(0.5);
  if (proxied) {
    draft.listen.push('proxy_protocol');
    if (random.chance(0.7)) draft.put('real_ip_header proxy_protocol');
    draft.logged.http.push(...random.some(PROXY_VARIABLES, 4, 10));
    draft.hooks.visit.push((visit) => {
      if (!visit.listener && random.chance(0.97)) visit.preamble = drawProxyHeader(random);
    });
  }
  random.times(1, 3, () => draft.put(() => `set_real_ip_from ${samples.set_real_ip_from(draft)}`));
  if (random.chance(0.7)) draft.put(() => `real_ip_header ${samples.real_ip_header(draft)}`);
  if (random.chance(0.5)) draft.put('real_ip_recursive on');
  if (random.chance(0.3)) draft.put(`deny ${random.oneOf('10.0.0.0/8', '2001:db8::1', '192.0.2.1')}`);
  if (random.chance(0.5)) draft.put('proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for');
  if (random.chance(0.3)) draft.server.add(`set $${draft.define('address')} $remote_addr`);
  draft.logged.http.push('remote_addr', 'binary_remote_addr', 'realip_remote_addr', 'remote_port');
  const list = () => random.times(1, 3, () => random.pick(ADDRESSES)).join(random.oneOf(', ', ', ', ',', ' ', ' ,, '));
  for (const name of ['X-Real-IP', 'X-Forwarded-For', 'X-Forwarded-For', 'X-Client']) {
    draft.requestField(0.5, () => `${name}: ${list()}`);
  }
}
