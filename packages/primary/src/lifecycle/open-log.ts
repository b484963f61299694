import { closeSync, constants, fstatSync, openSync, realpathSync, type Stats, statSync } from 'node:fs';
import { errorCode } from '@evenkeel/core/errors';
import { diskOfDevice, diskOfSlot } from '@evenkeel/core/zone/disk-watch';
import { LogWord, lineOf } from '@evenkeel/core/zone/layout';
import { Lock, PRIMARY_OWNER } from '@evenkeel/core/zone/lock';

const STANDARD_STREAMS = [1, 2];
/** Enough for a thread that is writing its backlog to finish. */
const CLOSE_WAIT_MS = 50;

let lastSerial = 0;

export function isOpenOn(descriptor: number, file: Stats | undefined): boolean {
  const open = fstatSync(descriptor);
  return open.dev === file?.dev && open.ino === file.ino;
}

/** `/dev/stderr` may lead to a file that is deleted, or in a directory that this user cannot enter. */
function isOwnName(path: string): boolean {
  try {
    return realpathSync(path) === path;
  } catch {
    return false;
  }
}

/** Under a service manager the standard streams are sockets, which `/dev/stderr` cannot open again. */
function standardStreamAt(path: string): number | undefined {
  const file = statSync(path, { throwIfNoEntry: false });
  if (!file || (file.isFile() && isOwnName(path))) return undefined;
  return STANDARD_STREAMS.find((descriptor) => isOpenOn(descriptor, file));
}

/** A named pipe is opened for reading too, so that it needs no reader yet and outlives the one it has. */
function openWithoutWaiting(path: string): number {
  const { O_APPEND, O_CREAT, O_NONBLOCK, O_RDWR, O_WRONLY } = constants;
  const open = (access: number): number => openSync(path, access | O_APPEND | O_CREAT | O_NONBLOCK, 0o644);
  try {
    if (statSync(path, { throwIfNoEntry: false })?.isFIFO()) return open(O_RDWR);
  } catch (error) {
    if (errorCode(error) !== 'EACCES') throw error;
  }
  return open(O_WRONLY);
}

export function openLogDescriptor(path: string): number {
  return standardStreamAt(path) ?? openWithoutWaiting(path);
}

export function closeLogDescriptor(descriptor: number): void {
  if (!STANDARD_STREAMS.includes(descriptor)) closeSync(descriptor);
}

/** The primary's side of a log file: it opens the descriptor and publishes it in the log's slot. */
export class OpenLog {
  private readonly line: number;

  constructor(
    readonly path: string,
    private readonly lines: Int32Array,
    private readonly slot: number,
    inherited?: number,
  ) {
    this.line = lineOf(slot);
    this.publish(inherited ?? openLogDescriptor(path));
    Atomics.store(lines, this.line + LogWord.Serial, ++lastSerial);
  }

  get descriptor(): number {
    return Atomics.load(this.lines, this.line + LogWord.Descriptor);
  }

  get isStandardStream(): boolean {
    return STANDARD_STREAMS.includes(this.descriptor);
  }

  /** Whether its path now names another file, or none. After `user`, a file that stayed may no longer be opened. */
  wasMoved(): boolean {
    return !isOpenOn(this.descriptor, statSync(this.path, { throwIfNoEntry: false }));
  }

  /** Returns the descriptor it replaces, which a worker may still be writing to. */
  reopen(): number {
    return this.publish(openLogDescriptor(this.path));
  }

  private publish(descriptor: number): number {
    const stats = fstatSync(descriptor);
    const disk = stats.isFile() ? diskOfDevice(stats.dev) : diskOfSlot(this.slot);
    Atomics.store(this.lines, this.line + LogWord.Disk, disk);
    Atomics.store(this.lines, this.line + LogWord.Regular, stats.isFile() ? 1 : 0);
    Atomics.store(this.lines, this.line + LogWord.Torn, 0);
    return Atomics.exchange(this.lines, this.line + LogWord.Descriptor, descriptor);
  }

  breakLock(deadOwner: number): void {
    new Lock(this.lines, this.line + LogWord.Lock, deadOwner).breakFor(deadOwner);
  }

  /** A thread's backlog may outlive the log, and must not go to whatever has the descriptor next. */
  close(): void {
    const lock = new Lock(this.lines, this.line + LogWord.Lock, PRIMARY_OWNER);
    Atomics.store(this.lines, this.line + LogWord.Serial, 0);
    if (lock.acquire(CLOSE_WAIT_MS)) lock.release();
    closeLogDescriptor(this.descriptor);
  }
}
