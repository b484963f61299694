/** Other processes: finding them, running them to the end, and keeping them for the length of a test. */
import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { accepts } from './ports.js';
import { defer } from './scope.js';
import { eventually, Hopeless, inTime, START_DEADLINE_MS } from './wait.js';

const DIRECTORIES = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/sbin'];

const living = new Set();
process.on('exit', () => {
  for (const child of living) child.kill('SIGTERM');
});

export function findProgram(name) {
  if (name.includes('/')) return existsSync(name) ? name : undefined;
  return DIRECTORIES.map((directory) => join(directory, name)).find((path) => existsSync(path));
}

/** Options for `it` or `describe` that skip it, by name, when a program (or a file, given by path) is absent. */
export function requires(...names) {
  const absent = names.filter((name) => !findProgram(name));
  return { skip: absent.length > 0 && `needs ${absent.join(' and ')}` };
}

export class Program {
  stdout = '';
  stderr = '';
  /** `{ code, signal }` once it has ended. */
  outcome = null;

  /** `options` are those of `spawn`, but `env` adds to the environment, and `input` is the standard input: null leaves it open. */
  constructor(name, args, { env, input, ...options } = {}) {
    this.name = name;
    const child = spawn(findProgram(name) ?? name, args.map(String), { ...options, env: { ...process.env, ...env } });
    this.child = child;
    this.pid = child.pid;
    living.add(child);
    for (const stream of ['stdout', 'stderr']) {
      child[stream]?.setEncoding('utf8').on('data', (text) => {
        this[stream] += text;
      });
    }
    child.stdin?.on('error', () => {});
    if (input !== null) child.stdin?.end(input);
    child.on('error', (error) => {
      this.stderr += error.message;
    });
    this.closed = new Promise((resolve) => {
      child.on('close', (code, signal) => {
        living.delete(child);
        this.outcome = { code, signal };
        resolve(this.outcome);
      });
    });
  }

  signal(name) {
    this.child.kill(name);
  }

  /** Waits for the end. A program that overstays is killed. */
  async exited(timeout) {
    try {
      return await inTime(this.closed, () => `${this.name} to exit\n${this.stderr}`, timeout);
    } finally {
      this.signal('SIGKILL');
    }
  }

  stop(signal = 'SIGTERM') {
    this.signal(signal);
    return this.exited();
  }

  /** Like `eventually`, but gives up as soon as the program has ended. */
  until(condition, what, timeout = START_DEADLINE_MS) {
    const whileAlive = () => {
      if (!this.outcome) return condition();
      throw new Hopeless(`${this.name} ended with ${JSON.stringify(this.outcome)}\n${this.stdout}${this.stderr}`);
    };
    return eventually(whileAlive, { what, timeout });
  }
}

/** Runs a program to its end: `{ code, signal, stdout, stderr }`. */
export async function run(name, args = [], { timeout = START_DEADLINE_MS, ...options } = {}) {
  const program = new Program(name, args, options);
  return { ...(await program.exited(timeout)), stdout: program.stdout, stderr: program.stderr };
}

/**
 * Runs a program that stays in the foreground until the test ends. `ready` is a port or the path of a unix socket
 * that it will accept on, or a condition that is given the program.
 */
export async function startDaemon(t, name, args, { ready, stopSignal, ...options } = {}) {
  const program = new Program(name, args, options);
  defer(t, () => program.stop(stopSignal));
  const isReady = () => (typeof ready === 'function' ? ready(program) : accepts(ready));
  if (ready !== undefined) await program.until(isReady, `${name} to be ready`);
  return program;
}
