import { backendRequests, forgetLogged } from '../observations.js';

export const title = 'General';

export const differences = [
  {
    id: 'nginx-crashes',
    difference: 'Input on which nginx crashes is answered.',
    reason: 'Safer.',
  },
  {
    id: 'buffer-arithmetic',
    difference: 'Buffer sizes that nginx refuses as inconsistent with each other are accepted.',
    reason: 'Bodies are not held in such pools here, so no combination of the sizes can fail.',
    coversLoad: ({ nginx }) => /_busy_buffers_size|_temp_file_(write_)?size|at least 2 "\w+_buffers"/.test(nginx),
  },
  {
    id: 'tcpinfo',
    difference: '`$tcpinfo_*` are empty.',
    reason: 'Node.js cannot read that socket option.',
    erase: (seen) => forgetLogged(seen, /^tcpinfo_/),
  },
  {
    id: 'announced-close',
    difference: 'A request on a backend connection that will not be pooled has `Connection: close`.',
    reason: 'RFC 9112 asks for it. The backend then closes first, so the proxy does not run out of ports.',
    erase(seen) {
      const announces = ([theirs, ours]) => !theirs.fields?.connection && ours.fields?.connection?.[0] === 'close';
      const pairs = backendRequests(seen).filter(announces);
      for (const [, ours] of pairs) delete ours.fields.connection;
      if (pairs.length > 0) forgetLogged(seen, /^upstream_bytes_sent$/);
      return pairs.length > 0;
    },
  },
];
