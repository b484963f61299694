/** What every case has: a server with some locations that proxy or return, and plain HTTP/1 traffic. */
import { drawRequest } from '../traffic.js';

export const always = true;
export const weight = 0;

export const contents = [
  {
    weight: 3,
    add(draft, location) {
      const { random } = draft;
      const takesUri = /^location (= |\^~ )?\//.test(location.head);
      const uri = takesUri ? random.oneOf('', '', '/', '/in/') : '';
      location.add(`proxy_pass http://${random.oneOf('{{a}}', '{{b}}')}${uri}`);
    },
  },
  { weight: 1, add: (draft, location) => location.add(`return 200 ${draft.value()}`) },
];

/** The rows that are null are the run's own business. */
export const samples = {
  daemon: null,
  master_process: null,
  worker_processes: null,
  load_module: null,
  worker_connections: () => '512',
  worker_rlimit_nofile: () => '4096',
  server_tokens: ({ random }) => random.oneOf('on', 'off'),
};

export function add(draft) {
  const { random } = draft;
  draft.http.add('root www');
  for (const path of random.some(['/', '/a/', '/b/'], 1, 3)) draft.location(path, path);
  draft.requestField(0.3, 'X-One: 1', 'X-One: one', 'x-one:a b', 'X-Two: 2');
  draft.requestField(0.2, 'Cookie: id=7', 'Cookie: a=1; id=abc');
  draft.requestField(0.1, 'Connection: close', 'Connection: keep-alive');
  draft.replyField(0.3, 'X-One: 1', 'X-Two: two');
  draft.visits.push({
    weight: 1,
    make: () => ({ requests: random.times(1, random.chance(0.25) ? 3 : 1, () => drawRequest(draft)) }),
  });
}
