import { MAX_WORKERS } from '../../zone/layout.ts';
import { type Context, defineModule, missing, optional, setting, tuning } from '../directive.ts';
import { flag, nothing, one, parseInteger, path, time, withBlock, words } from '../values.ts';

const MAIN: Context[] = ['main'];
const EVENTS: Context[] = ['events'];

export const main = defineModule(
  { title: 'Process' },
  {
    daemon: setting(MAIN, flag, 'off', 'Leaves the terminal once every worker accepts.'),
    pid: optional(
      MAIN,
      path,
      'The pid file, written once every worker accepts. Default: `evenkeel.pid` in the prefix.',
    ),
    user: optional(
      MAIN,
      words('USER [GROUP]', 1, 2, ([user, group]) => ({ user, group: group as string | undefined })),
      'Who the whole process becomes once its listeners are open.',
    ),
    worker_processes: setting(
      MAIN,
      one('NUMBER | auto', (word) => (word === 'auto' ? word : parseInteger(word, 1, MAX_WORKERS))),
      '1',
      'Worker threads. `auto` is the number of CPUs that the process may use, within its cgroup quota.',
    ),
    worker_shutdown_timeout: optional(
      MAIN,
      time,
      'How long a graceful stop, or the old process of an upgrade, waits for its connections.',
    ),
    worker_hang_timeout: setting(
      MAIN,
      time,
      '10s',
      'A worker that is busy this long without a pause is ended. 0 never does that.',
    ),
    // Its one setting is kept with those of the main context.
    events: optional(
      MAIN,
      withBlock({ ...nothing, parse: (_, site) => Boolean(site.block('events', site.scope.block)) }),
      'Optional. Holds `worker_connections`.',
    ),
    worker_connections: setting(
      EVENTS,
      one('NUMBER', (word) => parseInteger(word, 1)),
      '512',
      'Most connections of one worker, to clients and backends together.',
    ),

    env: tuning(MAIN, 'The process keeps its whole environment, and runs no script that could read it.'),
    load_module: tuning(MAIN, 'Everything is built in; a directive of a module that is not is an error.'),
    master_process: tuning(MAIN, 'There is always a primary.'),
    worker_rlimit_nofile: tuning(
      MAIN,
      'Node raises the descriptor limit to the hard limit by itself, and a warning says if that is too low.',
    ),
    worker_rlimit_core: missing(MAIN, 'Set it in the service manager: `LimitCORE` in systemd.'),
    worker_priority: missing(MAIN, 'Set it in the service manager: `Nice` in systemd.'),
    worker_cpu_affinity: missing(MAIN, 'Set it in the service manager: `CPUAffinity` in systemd.'),
    working_directory: tuning(MAIN, 'Only matters to core files.'),
    timer_resolution: tuning(MAIN, 'The clock is read once an event.'),
    pcre_jit: tuning(MAIN, 'Regular expressions are always compiled.'),
    lock_file: tuning(MAIN, 'Locks are in shared memory.'),
    thread_pool: tuning(MAIN, 'Node has its own pool.'),
    debug_points: tuning(MAIN, 'For debugging nginx.'),
    use: tuning(EVENTS, 'Node chooses the event method.'),
    multi_accept: tuning(EVENTS, 'Node decides how connections are accepted.'),
    accept_mutex: tuning(EVENTS, 'Node decides how connections are accepted.'),
    accept_mutex_delay: tuning(EVENTS, 'Node decides how connections are accepted.'),
    epoll_events: tuning(EVENTS, 'Node decides how many events it handles at once.'),
    kqueue_changes: tuning(EVENTS, 'Node decides how many events it handles at once.'),
    kqueue_events: tuning(EVENTS, 'Node decides how many events it handles at once.'),
    devpoll_changes: tuning(EVENTS, 'Node decides how many events it handles at once.'),
    devpoll_events: tuning(EVENTS, 'Node decides how many events it handles at once.'),
    eventport_events: tuning(EVENTS, 'Node decides how many events it handles at once.'),
    worker_aio_requests: tuning(EVENTS, 'Kernel AIO is not used.'),
    debug_connection: tuning(EVENTS, 'For debugging nginx.'),
  },
);
