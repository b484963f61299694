/** The settings of the process, and tuning that should change no reply. */
import { userInfo } from 'node:os';

const oneOf =
  (...choices) =>
  ({ random }) =>
    random.pick(choices);
const access = oneOf('user:rw', 'user:rw group:rw all:r', 'group:r');
const tempPath =
  (name) =>
  ({ random }) =>
    `{{scratch}}/${name}${random.oneOf('', '1 1', '2 1 2', '3 2 2 2')}`;

export const samples = {
  // The run names its own pid file and, as root, its own user.
  pid: null,
  user: process.getuid() === 0 ? null : () => userInfo().username,
  // The run reads both error logs.
  error_log: oneOf('stderr info'),
  env: oneOf('TZ', 'PATH', 'NAME=value', '"NAME=a b"'),
  worker_cpu_affinity: oneOf('auto', '1', '01 10', 'auto 11'),
  worker_priority: oneOf('0', '5', '-1', '+1'),
  worker_rlimit_core: oneOf('0', '500M'),
  working_directory: oneOf('{{scratch}}'),
  lock_file: oneOf('{{scratch}}/lock'),
  timer_resolution: oneOf('100ms', '1s'),
  thread_pool: oneOf('default threads=1', 'one threads=2 max_queue=16'),
  debug_points: oneOf('abort'),
  use: oneOf('epoll'),
  debug_connection: oneOf('127.0.0.99', '192.0.2.0/24', '::1'),
  aio: oneOf('off'),
  connection_pool_size: oneOf('256', '512'),
  request_pool_size: oneOf('4k', '8192'),
  output_buffers: oneOf('1 32k', '2 1m', '4 4k'),
  server_names_hash_bucket_size: oneOf('64', '128'),
  server_names_hash_max_size: oneOf('512', '4096'),
  variables_hash_bucket_size: oneOf('64', '128'),
  variables_hash_max_size: oneOf('1024', '4096'),
  types_hash_max_size: oneOf('1024', '2048'),
  ...Object.fromEntries(
    ['proxy', 'fastcgi', 'scgi', 'uwsgi'].flatMap((name) => [
      [`${name}_temp_path`, tempPath(name)],
      [`${name}_busy_buffers_size`, oneOf('16k', '24k')],
      [`${name}_temp_file_write_size`, oneOf('16k', '64k')],
      [`${name}_store_access`, access],
    ]),
  ),
};

export function finish(draft, drawable) {
  const { random } = draft;
  const inert = drawable.filter(({ row }) => row.kind !== 'implemented' || /^(main|events)$/.test(row.contexts[0]));
  random.times(5, 15, () => {
    const { row, write } = random.pick(inert);
    const block = random.pick(draft.blocks.filter(({ context }) => row.contexts.includes(context)));
    const section = block?.context.startsWith('stream') ? 'stream' : 'http';
    // The reference has no TLS in stream.
    if (section === 'stream' && row.name.includes('ssl_')) return;
    if (block) draft.put(`${row.name} ${write(draft, section)}`.trim(), block);
  });
}
