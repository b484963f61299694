/** The new process, as the old one sees it. */
import { type ChildProcess, spawn } from 'node:child_process';
import { Readable } from 'node:stream';
import type { AdminReply } from '@evenkeel/admin/admin';
import { ConfigError } from '@evenkeel/core/config/problems';
import type { AdminRequest } from '@evenkeel/core/control';
import { type HandedDescriptors, MARKER, type RelayedReply, type ToPredecessor, type ToSuccessor } from './format.ts';
import { saveOptions } from './options.ts';

export const START_TIMEOUT_MS = 60_000;

const UNAVAILABLE: RelayedReply = { status: 503, headers: [['Retry-After', '0']], body: '' };

export class Successor {
  /** Under the numbers that they have in the new process. */
  readonly descriptors: HandedDescriptors;
  /** It is ready for the hand-over. */
  readonly greeted: Promise<void>;
  /** Its version, once every one of its workers accepts. If this rejects, the process has ended. */
  readonly started: Promise<string>;
  /** How it ended, or null if it was a clean exit. */
  readonly ended: Promise<string | null>;
  private readonly child: ChildProcess;
  private readonly relayed = new Map<number, (reply: RelayedReply | null) => void>();
  private lastRelayed = 0;
  private faults: string[] = [];

  constructor({ sockets, files }: HandedDescriptors) {
    const stdio: (number | 'ignore' | 'inherit' | 'ipc')[] = ['ignore', 'inherit', 'inherit', 'ipc'];
    const pass = (own: Record<string, number>): Record<string, number> =>
      Object.fromEntries(Object.entries(own).map(([name, descriptor]) => [name, stdio.push(descriptor) - 1]));
    this.descriptors = { sockets: pass(sockets), files: pass(files) };
    // `argv` has the command as it was typed, so a link to it is followed anew.
    const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
      stdio,
      env: { ...process.env, [MARKER]: '1' },
    });
    this.child = child;
    // Unlike 'exit', 'close' comes after the last message.
    this.ended = new Promise((resolve) => {
      child.on('error', (error) => child.pid === undefined && resolve(error.message));
      child.on('close', (code, signal) => resolve(code === 0 ? null : (signal ?? `exit code ${code}`)));
    });
    this.greeted = this.next('hello').then(() => {});
    child.on('message', (message: ToPredecessor) => {
      if (message.type === 'failed') this.faults = message.faults;
      if (message.type === 'reply') this.relayed.get(message.id)?.(message.reply);
    });
    child.on('disconnect', () => {
      for (const settle of this.relayed.values()) settle(null);
    });
    const timer = setTimeout(() => this.abandon(`it took over ${START_TIMEOUT_MS / 1000}s`), START_TIMEOUT_MS);
    this.started = Promise.race([
      this.next('started').then(({ version }) => version),
      this.ended.then((how) => Promise.reject(this.failure(how))),
    ]).finally(() => clearTimeout(timer));
  }

  get pid(): number | undefined {
    return this.child.pid;
  }

  /** Resolves once the message has left, or cannot. That the process has ended shows elsewhere. */
  send(message: ToSuccessor): Promise<void> {
    return new Promise((resolve) => this.child.send(message, () => resolve()));
  }

  signal(name: NodeJS.Signals): void {
    this.child.kill(name);
  }

  abandon(reason: string): void {
    this.faults = [`the new process was ended: ${reason}`];
    this.signal('SIGKILL');
  }

  async relay({ body: bytes, ...rest }: AdminRequest): Promise<AdminReply> {
    const options = saveOptions(rest.handler, rest.options);
    const id = ++this.lastRelayed;
    const reply = await new Promise<RelayedReply | null>((resolve) => {
      if (!this.child.connected) return resolve(null);
      this.relayed.set(id, resolve);
      void this.send({
        type: 'request',
        id,
        request: { ...rest, options, body: bytes && Buffer.from(bytes).toString('base64') },
      });
    });
    this.relayed.delete(id);
    const { status, headers, body } = reply ?? UNAVAILABLE;
    return { status, headers, body: Readable.from(body === '' ? [] : [Buffer.from(body, 'base64')]) };
  }

  private next<Type extends ToPredecessor['type']>(type: Type): Promise<Extract<ToPredecessor, { type: Type }>> {
    return new Promise((resolve) => {
      this.child.on('message', (message: Extract<ToPredecessor, { type: Type }>) => {
        if (message.type === type) resolve(message);
      });
    });
  }

  private failure(how: string | null): ConfigError {
    const faults = this.faults.length > 0 ? this.faults : [`the new process ended (${how ?? 'exit code 0'})`];
    return new ConfigError(faults.map((message) => ({ level: 'emerg', message })));
  }
}
