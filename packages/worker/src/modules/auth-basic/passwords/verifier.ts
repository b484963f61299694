/** Checks passwords without stalling the worker: slow hashes go to a thread of its own, which runs only while needed. */

import { randomBytes } from 'node:crypto';
import { Worker } from 'node:worker_threads';
import type { PasswordHash } from '@evenkeel/core/password-file';
import { Timer } from '../../../io/timer.ts';
import { inTurn, type Owner, THREAD } from '../../../io/turn.ts';
import type { HashTask } from './main.ts';
import { checkQuickly, sha256 } from './quick-hashes.ts';

/** Different passwords that wait for the thread. Requests with the same one share a place. */
export const MAX_WAITING_CHECKS = 128;
const MAX_REMEMBERED_PASSWORDS = 4096;
/** libc's limit too. SHA-crypt's cost grows with the square of the length. */
const MAX_PASSWORD_BYTES = 512;
const IDLE_MS = 30_000;
const THREAD_FILE = new URL('./password-thread.js', import.meta.url);

export interface Listener extends Owner {
  onVerdict(outcome: boolean | Error): void;
}

class Check {
  readonly listeners = new Set<Listener>();

  constructor(
    readonly key: string,
    readonly task: HashTask,
  ) {}
}

class Verifier {
  /** Keys cover the stored hash, so a changed password is never found here. The least recently used comes first. */
  private readonly verified = new Set<string>();
  private readonly keySalt = randomBytes(16).toString('hex');
  /** In the order of arrival, with the running one. */
  private readonly checks = new Map<string, Check>();
  private running: Check | null = null;
  private thread: Worker | null = null;
  private readonly idle = new Timer(this);

  /** The answer if it is at hand, or a check that will tell `listener` later. Null if the queue is full. */
  verify(password: string, hash: PasswordHash, listener: Listener): boolean | Check | null {
    const quick = checkQuickly(password, hash);
    if (quick !== undefined) return quick;
    if (password.length > MAX_PASSWORD_BYTES) return false;
    const key = sha256(`${this.keySalt}${hash.text}:${password}`).toString('latin1');
    if (this.verified.delete(key)) {
      this.verified.add(key);
      return true;
    }
    const check = this.checks.get(key) ?? new Check(key, { password, hash });
    if (check.listeners.size === 0 && this.checks.size >= MAX_WAITING_CHECKS) return null;
    this.checks.set(key, check);
    if (this.running === null) this.runNext();
    check.listeners.add(listener);
    return check;
  }

  cancel(check: Check, listener: Listener): void {
    const abandoned = check.listeners.delete(listener) && check.listeners.size === 0;
    if (abandoned && check !== this.running) this.checks.delete(check.key);
  }

  /** Its timer runs only while no request waits. */
  onFault(): void {}

  onTimeout(): void {
    void this.thread?.terminate();
    this.thread = null;
  }

  private runNext(): void {
    const [next = null] = this.checks.values();
    if (next === null) this.idle.start(IDLE_MS);
    else {
      this.idle.stop();
      this.thread ??= this.startThread();
      this.thread.postMessage(next.task);
    }
    this.running = next;
  }

  private startThread(): Worker {
    const thread = new Worker(THREAD_FILE);
    thread.on('message', (matches: boolean) => inTurn(THREAD, () => this.settle(matches)));
    thread.on('error', (error) => {
      if (this.thread !== thread) return;
      this.thread = null;
      inTurn(THREAD, () => this.settle(error));
    });
    return thread;
  }

  private settle(outcome: boolean | Error): void {
    if (this.running === null) return;
    const { key, listeners } = this.running;
    const waiting = [...listeners];
    listeners.clear();
    this.checks.delete(key);
    this.running = null;
    if (outcome === true && this.verified.add(key).size > MAX_REMEMBERED_PASSWORDS) {
      const [oldest] = this.verified;
      this.verified.delete(oldest);
    }
    for (const listener of waiting) inTurn(listener, () => listener.onVerdict(outcome));
    if (this.running === null) this.runNext();
  }
}

export const verifier = new Verifier();
