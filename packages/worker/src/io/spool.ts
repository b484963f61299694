/**
 * Bytes that wait for a slower reader: in memory up to a limit, and beyond it in a temporary file. Like nginx it reads
 * and writes the file in place: the page cache answers faster than a trip through the thread pool.
 */

import { randomBytes } from 'node:crypto';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { errorCode, invariant } from '@evenkeel/core/errors';
import { close, closeSync, mkdirSync, openSync, readSync, unlinkSync, writeSync } from './disk.ts';
import { READ_BYTES } from './stage.ts';

const fileChunk = Buffer.allocUnsafeSlow(READ_BYTES);
const EMPTY: Buffer = Buffer.alloc(0);
const SYSTEM_DIRECTORY = tmpdir();

/** Closing a file without a name frees all its pages, which takes long for a large one. */
const MAX_CLOSED_IN_PLACE = 1 << 20;

/** Node cuts smaller buffers from a pool of its own. Larger ones cost an allocation each, so blocks are reused. */
const MAX_POOLED_BYTES = 2048;
const BLOCK_BYTES = 16_384;
const MAX_SPARE_BLOCKS = 128;
const spareBlocks: Buffer[] = [];

function allocate(bytes: number): Buffer {
  if (bytes <= MAX_POOLED_BYTES || bytes > BLOCK_BYTES) return Buffer.allocUnsafe(bytes);
  return spareBlocks.pop() ?? Buffer.allocUnsafeSlow(BLOCK_BYTES);
}

function createFile(path: string): number {
  try {
    return openSync(path, 'wx+', 0o600);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    return openSync(path, 'wx+', 0o600);
  }
}

/** The first `inMemory` bytes are in memory, and the rest in the file. Methods throw what the file system throws. */
export class Spool {
  length = 0;
  /** Empty until a file is needed. */
  path = '';
  private memory = EMPTY;
  private inMemory = 0;
  private descriptor = -1;
  private isLarge = false;
  private holders = 1;

  constructor(
    private readonly memoryLimit: number,
    readonly directory: string = SYSTEM_DIRECTORY,
  ) {}

  get inFile(): boolean {
    return this.length > this.inMemory;
  }

  append(bytes: Buffer, start: number, end: number): void {
    const length = this.length + end - start;
    if (this.inFile || length > this.memoryLimit) {
      if (this.descriptor < 0) this.openFile();
      this.isLarge ||= length > MAX_CLOSED_IN_PLACE;
      for (let at = start; at < end; ) {
        at += writeSync(this.descriptor, bytes, at, end - at, this.length - this.inMemory + at - start);
      }
    } else {
      if (length > this.memory.length) this.grow(length);
      this.inMemory += bytes.copy(this.memory, this.inMemory, start, end);
    }
    this.length = length;
  }

  /** Some of the bytes from `offset` on. They are valid until the next read of any spool. */
  read(offset: number): Buffer {
    if (offset < this.inMemory) return this.memory.subarray(offset, Math.min(this.inMemory, offset + READ_BYTES));
    const wanted = Math.min(READ_BYTES, this.length - offset);
    const length = readSync(this.descriptor, fileChunk, 0, wanted, offset - this.inMemory);
    if (length === 0) throw new Error('a temporary file is shorter than what was written to it');
    return fileChunk.subarray(0, length);
  }

  /** A copy of everything. */
  toBuffer(): Buffer {
    const all = Buffer.allocUnsafe(this.length);
    for (let offset = 0; offset < this.length; ) offset += this.read(offset).copy(all, offset);
    return all;
  }

  /** Empties it, and keeps its memory and file for what comes next. */
  clear(): void {
    this.length = this.inMemory = 0;
  }

  /** For a second user, who must call `release` too. */
  retain(): this {
    this.holders++;
    return this;
  }

  release(): void {
    invariant(this.holders > 0, 'a spool is released more often than it was retained');
    if (--this.holders !== 0) return;
    if (this.descriptor >= 0) this.closeFile();
    if (this.memory.length === BLOCK_BYTES && spareBlocks.length < MAX_SPARE_BLOCKS) spareBlocks.push(this.memory);
    this.memory = EMPTY;
    this.clear();
  }

  protected openFile(): void {
    const path = join(this.directory, `evenkeel-${randomBytes(12).toString('hex')}`);
    this.descriptor = createFile(path);
    this.path = path;
    this.onFileCreated();
  }

  /** The file loses its name at once, so nothing is left behind however the process ends. */
  protected onFileCreated(): void {
    unlinkSync(this.path);
  }

  protected closeFile(): void {
    if (this.isLarge) close(this.descriptor, () => {});
    else closeSync(this.descriptor);
  }

  private grow(needed: number): void {
    const larger = allocate(Math.min(this.memoryLimit, Math.max(needed, 2 * this.memory.length)));
    if (this.inMemory > 0) this.memory.copy(larger, 0, 0, this.inMemory);
    this.memory = larger;
  }
}
