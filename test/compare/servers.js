/** The two servers under comparison. Each has an address of its own, so that both can have the same ports. */
import { closeSync, openSync, readSync, writeFileSync } from 'node:fs';
import { constants } from 'node:os';
import { join } from 'node:path';
import { request } from '../support/client.js';
import { assertNothingActive } from '../support/private-api.js';
import { Program } from '../support/programs.js';
import { LOAD_STREAM, NGINX_USER, REFERENCE_NGINX } from '../support/reference-nginx.js';
import { eventually, inTime } from '../support/wait.js';

/** Waits until the program has written a match or has ended. Gives the match, or null. */
function said(program, pattern) {
  const heard = new Promise((resolve) => {
    const listen = () => {
      const match = pattern.exec(program.stderr);
      if (!match && !program.outcome) return;
      program.child.off('close', listen).stderr.off('data', listen);
      resolve(match);
    };
    program.child.on('close', listen).stderr.on('data', listen);
    listen();
  });
  return inTime(heard, () => `${pattern} from ${program.name}\n${program.stderr}`);
}

const refusalIn = (log) => /\[emerg\] (?:\d+#\d+: )?(.*)/.exec(log)?.[1] ?? log;

/**
 * Runs its arguments once for each line of input. A fork of this large process would cost more than nginx's whole start,
 * since every page that is written afterwards faults.
 */
const LAUNCHER = `trap '[ -z "$child" ] || kill -KILL $child; exit' TERM
while read -r _; do
  "$@" </dev/null & child=$!
  echo "launched $child." >&2
  wait $child; status=$? child=
  echo "ended with $status." >&2
done`;
const ENDED = /ended with (\d+)\.\n/;

/** A new process for each run, which is quicker than its reload. */
export class Nginx {
  name = 'nginx';
  host = '127.0.0.2';
  lastInHttp = '';

  constructor(prefix, { binary, loadStream } = { binary: REFERENCE_NGINX, loadStream: LOAD_STREAM }) {
    Object.assign(this, { prefix, loadStream });
    const globals = `${NGINX_USER} daemon off; master_process off; pid nginx.pid; error_log stderr info;`;
    const command = [binary, '-p', prefix, '-c', 'nginx.conf', '-e', 'stderr', '-g', globals];
    this.program = new Program('sh', ['-c', LAUNCHER, 'sh', ...command], { input: null });
  }

  /** Gives the reason if the configuration is refused. */
  async load(text) {
    writeFileSync(join(this.prefix, 'nginx.conf'), `${this.loadStream} ${text}`, 'latin1');
    this.program.stderr = '';
    this.program.child.stdin.write('\n');
    this.pid = Number((await said(this.program, /launched (\d+)\./))[1]);
    // nginx says this once its sockets listen.
    const [, listens] = await said(this.program, /(getrlimit\(RLIMIT_NOFILE\))|ended with \d+\.\n/);
    return listens ? null : refusalIn(this.program.stderr);
  }

  /** Ends the run, and gives what was wrong with the server itself. */
  async unload() {
    try {
      if (!ENDED.test(this.program.stderr)) process.kill(this.pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
    const [, status] = await said(this.program, ENDED);
    return Number(status) === 128 + constants.signals.SIGKILL ? [] : [`ended with ${status}`];
  }

  stop() {
    return this.program.stop();
  }
}

/** One process for many runs, which are therefore reloads. */
export class Evenkeel {
  name = 'evenkeel';
  host = '127.0.0.3';

  constructor(prefix, cli) {
    Object.assign(this, { prefix, cli, socket: join(prefix, 'api.sock'), file: join(prefix, 'evenkeel.conf') });
    this.lastInHttp = `server { listen unix:${this.socket}; access_log off; location /api { api; } }\n`;
  }

  async load(text) {
    writeFileSync(this.file, text, 'latin1');
    if (this.program?.outcome === null) {
      this.program.stderr = '';
      this.program.signal('SIGHUP');
    } else {
      this.program = new Program(process.execPath, [this.cli, '-c', this.file, '-g', 'error_log stderr info;']);
    }
    const outcome = await said(this.program, / started with \d+ worker|: configuration reloaded|: (reload failed)/);
    return outcome && !outcome[1] ? null : refusalIn(this.program.stderr);
  }

  async unload() {
    const faults = this.program.outcome ? ['the process ended'] : await this.#leftActive();
    faults.push(...(this.program.stderr.match(/\[alert\].*/g) ?? []));
    if (faults.length > 0) await this.stop();
    return faults;
  }

  /** What the `http` block hands down can keep the API from answering. The counts then go unchecked. */
  async #leftActive() {
    let busy = [];
    const api = (path) => request(this.socket, `/api/9${path}`);
    const idle = () =>
      assertNothingActive(api).catch((error) => {
        busy = Array.isArray(error.actual) ? error.actual : [];
        return busy.length === 0;
      });
    return eventually(idle, { timeout: 5000 }).then(
      () => [],
      () => busy,
    );
  }

  stop() {
    return this.program?.stop('SIGKILL');
  }
}

/** Reads the lines that are added to a file. */
export class LogReader {
  lines = [];
  #rest = '';
  #buffer = Buffer.allocUnsafe(1 << 16);

  constructor(path) {
    this.descriptor = openSync(path, 'a+');
  }

  read() {
    for (let size = readSync(this.descriptor, this.#buffer); size > 0; size = readSync(this.descriptor, this.#buffer)) {
      const parts = (this.#rest + this.#buffer.latin1Slice(0, size)).split('\n');
      this.#rest = parts.pop();
      this.lines.push(...parts);
    }
    return this.lines;
  }

  close() {
    closeSync(this.descriptor);
  }
}
