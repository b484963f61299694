/** Writes cache files. A failure is logged and ends the write; the reply goes on to the client without it. */

import { dirname } from 'node:path';
import { crc32 } from 'node:zlib';
import { isGone, partialDirectory, partialPrefix, pathOf } from '@evenkeel/core/cache/directory';
import { encodeHead, type FileHead, type Lifetime, MAX_HEAD_BYTES } from '@evenkeel/core/cache/file-format';
import { closeSync, fstatSync, mkdirSync, openSync, renameSync, writeSync } from '../../io/disk.ts';
import { Timer } from '../../io/timer.ts';
import { clock, THREAD } from '../../io/turn.ts';
import { thread } from '../../thread/thread.ts';
import { GrowingBody } from './growing-body.ts';
import { removeIfPresent } from './remove.ts';
import type { Shelf } from './shelf.ts';
import type { Stored } from './stored.ts';

const CLEAN_UP_AGAIN_MS = 1000;

let serial = 0;

function writeAt(descriptor: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; ) {
    done += writeSync(descriptor, bytes, done, bytes.length - done, position + done);
  }
}

/** Directories are made when they are first missed, so the cache also recovers from having them deleted. */
function withDirectoryOf<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!isGone(error)) throw error;
    mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
    return action();
  }
}

/** The file gets its name only when it is whole. Each method returns false once the write has been given up. */
export class Writer {
  private readonly partial: string;
  private readonly bodyStart: number;
  private descriptor = -1;

  constructor(
    private readonly shelf: Shelf,
    private readonly id: string,
    private readonly file: FileHead,
  ) {
    this.partial = `${partialDirectory(shelf.plan)}/${partialPrefix(thread.id)}${++serial}`;
    this.bodyStart = encodeHead(file).length;
  }

  open(): boolean {
    if (this.bodyStart > MAX_HEAD_BYTES || !this.fits(this.file.description.length)) return false;
    return this.attempt(() => {
      this.descriptor = withDirectoryOf(this.partial, () => openSync(this.partial, 'w', 0o600));
    });
  }

  append(bytes: Buffer): boolean {
    const { file } = this;
    if (!this.fits(file.bodyBytes + bytes.length)) return this.abandon();
    return this.attempt(() => {
      writeAt(this.descriptor, bytes, this.bodyStart + file.bodyBytes);
      file.bodyBytes += bytes.length;
      file.bodyChecksum = crc32(bytes, file.bodyChecksum);
    });
  }

  openBody(): GrowingBody | null {
    try {
      return new GrowingBody(
        this.shelf.disk.use(() => openSync(this.partial, 'r')),
        this.file,
        this.bodyStart,
      );
    } catch (error) {
      this.shelf.complain('reading', this.partial, error);
      return null;
    }
  }

  commit(): boolean {
    const { shelf, id, descriptor } = this;
    const path = pathOf(shelf.plan, id);
    return this.attempt(() => {
      writeAt(descriptor, encodeHead(this.file), 0);
      const { size, mtimeMs } = fstatSync(descriptor);
      this.descriptor = -1;
      closeSync(descriptor);
      withDirectoryOf(path, () => renameSync(this.partial, path));
      shelf.index.recordFile(id, { size, provenAt: mtimeMs }, clock.now);
      shelf.keys?.note(id, this.file.description.key);
    });
  }

  abandon(): false {
    const { descriptor, shelf } = this;
    if (shelf.disk.isHung) {
      if (descriptor >= 0) new Timer({ ...THREAD, onTimeout: () => this.abandon() }).start(CLEAN_UP_AGAIN_MS);
      return false;
    }
    this.descriptor = -1;
    try {
      if (descriptor >= 0) closeSync(descriptor);
      shelf.disk.use(() => removeIfPresent(this.partial));
    } catch (error) {
      this.shelf.complain('deleting', this.partial, error);
    }
    return false;
  }

  /** A body beyond `max_size` would push out everything else, and then itself. */
  private fits(bodyBytes: number): boolean {
    return bodyBytes <= (this.shelf.plan.maxBytes ?? Infinity);
  }

  private attempt(action: () => void): boolean {
    try {
      this.shelf.disk.use(action);
      return true;
    } catch (error) {
      this.shelf.complain('writing', this.partial, error);
      return this.abandon();
    }
  }
}

/** Gives a stored reply a new lifetime, unless its file has been replaced or changed since it was read. */
export function renew(shelf: Shelf, { id, path, stats, file }: Stored, lifetime: Lifetime): void {
  const rewriteHead = (): void => {
    const descriptor = openSync(path, 'r+');
    try {
      const { ino, size, mtimeMs } = fstatSync(descriptor);
      if (ino !== stats.ino || size !== stats.size || mtimeMs !== stats.mtimeMs) return;
      writeAt(descriptor, encodeHead({ ...file, lifetime }), 0);
      shelf.index.recordFile(id, { size, provenAt: fstatSync(descriptor).mtimeMs }, clock.now);
    } finally {
      closeSync(descriptor);
    }
  };
  try {
    shelf.disk.use(rewriteHead);
  } catch (error) {
    if (!isGone(error)) shelf.complain('renewing', path, error);
  }
}
