import { writeSync } from 'node:fs';
import { errorCode } from '../errors.ts';
import { DiskHungError, DiskWatch } from '../zone/disk-watch.ts';
import { LogWord, lineOf } from '../zone/layout.ts';
import { Lock, PRIMARY_OWNER } from '../zone/lock.ts';
import { Backlog } from './backlog.ts';

/** Enough for a thread that is writing to finish. */
const LOCK_MS = 5;
const MIN_RETRY_MS = 1;
const MAX_RETRY_MS = 100;
/** How long a thread that is about to end waits for its logs. */
const LAST_WRITES_MS = 1000;
const LINE_FEED = Buffer.from('\n');
const nap = new Int32Array(new SharedArrayBuffer(4));

export function logSlotKey(path: string): string {
  return `log ${path}`;
}

/** Those with a backlog, by their `Serial`. It outlives its plan, and the next plan's lines must come after it. */
const behind = new Map<number, LogFile>();
let reportLoss = (_message: string): void => {};

/** Says where this thread tells how many lines a log has lost. */
export function setLossReporter(report: (message: string) => void): void {
  reportLoss = report;
}

/** For a thread that is about to end. It blocks. */
export function finishLogs(): void {
  const deadline = performance.now() + LAST_WRITES_MS;
  while (behind.size > 0 && performance.now() < deadline) {
    for (const file of [...behind.values()]) file.catchUp();
    Atomics.wait(nap, 0, 0, MIN_RETRY_MS);
  }
  for (const file of [...behind.values()]) file.giveUp();
}

/**
 * A log that the primary has opened. Threads share its descriptor, and one write is never split by another's. What a
 * full pipe or a hung disk cannot take waits in a backlog, so that no thread waits for either.
 */
export class LogFile {
  private readonly line: number;
  private readonly serial: number;
  private readonly lock: Lock;
  private readonly disks: DiskWatch;
  private readonly backlog = new Backlog();
  /** The lock is kept from one try to the next while a pipe has taken only a part of a write. */
  private isMidWrite = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    readonly path: string,
    private readonly words: Int32Array,
    slot: number,
    private readonly lockOwner: number,
  ) {
    this.line = lineOf(slot);
    this.serial = this.load(LogWord.Serial);
    this.lock = new Lock(words, this.line + LogWord.Lock, lockOwner);
    this.disks = new DiskWatch(words, lockOwner === PRIMARY_OWNER ? null : lockOwner - 1);
  }

  /** `lines` is how many the bytes stand for. Throws if they are lost. */
  write(bytes: Buffer, length = bytes.length, lines = 1): void {
    const earlier = behind.size > 0 ? behind.get(this.serial) : undefined;
    if (earlier !== undefined) return earlier.postpone(bytes.subarray(0, length), lines);
    const written = this.offer(bytes, length, this.load(LogWord.Regular) === 0);
    if (written === length) return;
    this.postpone(bytes.subarray(written, length), lines);
    behind.set(this.serial, this);
    this.retryAfter(MIN_RETRY_MS);
  }

  /** Writes as much of the backlog as the log takes now. True if that was anything. */
  catchUp(): boolean {
    const { backlog } = this;
    let hasMoved = false;
    for (let entry = backlog.first; entry !== null && this.isOpen; entry = backlog.first) {
      try {
        // Under the lock, the primary does not close the descriptor.
        const written = this.offer(entry.bytes, entry.bytes.length, true);
        entry.bytes = entry.bytes.subarray(written);
        if (entry.bytes.length > 0) return hasMoved || written > 0;
        backlog.shift(true);
      } catch {
        backlog.shift(false);
      }
      hasMoved = true;
    }
    this.giveUp();
    return hasMoved;
  }

  /** Drops what is left of the backlog, and says what was lost. */
  giveUp(): void {
    const { backlog } = this;
    clearTimeout(this.timer);
    behind.delete(this.serial);
    while (backlog.first !== null) backlog.shift(false);
    if (this.isMidWrite && this.isOpen) this.lock.release();
    this.isMidWrite = false;
    const { droppedLines } = backlog;
    backlog.droppedLines = 0;
    if (droppedLines > 0) reportLoss(`${droppedLines} lines for "${this.path}" were dropped while it took no writes`);
  }

  private get isOpen(): boolean {
    return this.load(LogWord.Serial) === this.serial;
  }

  private postpone(bytes: Buffer, lines: number): void {
    if (this.backlog.add(bytes, lines)) return;
    throw this.load(LogWord.Regular) === 1 ? new DiskHungError() : new Error('its reader is too slow');
  }

  private retryAfter(ms: number): void {
    this.timer = setTimeout(() => {
      const { timer } = this;
      const hasMoved = this.catchUp();
      if (this.backlog.first === null || this.timer !== timer) return;
      this.retryAfter(hasMoved ? MIN_RETRY_MS : Math.min(MAX_RETRY_MS, 2 * ms));
    }, ms).unref();
  }

  /** Returns how many of the bytes the log has taken. */
  private offer(bytes: Buffer, length: number, locks: boolean): number {
    const { disks, lock } = this;
    const disk = this.load(LogWord.Disk);
    const now = performance.now();
    if (disks.isHung(disk, now)) return 0;
    // The primary breaks the lock of a worker that it takes for stuck.
    this.isMidWrite &&= lock.isHeldBy(this.lockOwner);
    if (locks && !this.isMidWrite && !lock.acquire(this.backlog.first === null ? LOCK_MS : 0)) return 0;
    disks.enter(disk, now);
    try {
      const written = this.isOpen ? this.append(bytes, length) : 0;
      this.isMidWrite = locks && written < length && (written > 0 || this.isMidWrite);
      return written;
    } catch (error) {
      this.isMidWrite = false;
      throw error;
    } finally {
      disks.leave();
      if (locks && !this.isMidWrite) lock.release();
    }
  }

  private append(bytes: Buffer, length: number): number {
    const descriptor = this.load(LogWord.Descriptor);
    const torn = this.line + LogWord.Torn;
    let written = 0;
    try {
      if (!this.isMidWrite && Atomics.load(this.words, torn) === 1) {
        writeSync(descriptor, LINE_FEED);
        Atomics.store(this.words, torn, 0);
      }
      while (written < length) written += writeSync(descriptor, bytes, written, length - written);
      if (this.isMidWrite) Atomics.store(this.words, torn, 0);
    } catch (error) {
      if (written > 0) Atomics.store(this.words, torn, bytes[written - 1] === LINE_FEED[0] ? 0 : 1);
      if (errorCode(error) !== 'EAGAIN') throw error;
    }
    return written;
  }

  private load(word: LogWord): number {
    return Atomics.load(this.words, this.line + word);
  }
}
