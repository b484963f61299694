import { random } from '../random.js';
import { fault } from '../run.js';

const allowed = new WeakSet();

export const authRequest = {
  share: 0.25,
  configure(config) {
    const { prefix, location } = config;
    location.push('auth_request /auth;');
    const noLength = prefix === 'proxy' ? ['proxy_set_header Content-Length "";'] : [];
    config.addRole('auth', [`${prefix}_pass_request_body off;`, ...noLength]);
  },
  shapeRequest: ({ refusals }) => refusals.push(403),
  shapeReply(reply) {
    if (reply.role === 'auth' && random.chance(0.15)) reply.status = 403;
    if (reply.role === 'auth' && reply.status === 200) allowed.add(reply.request);
  },
  onArrival({ role, request }) {
    if (role === 'page' && !allowed.has(request)) fault(`${request.id} reached a backend without being allowed`);
  },
};
