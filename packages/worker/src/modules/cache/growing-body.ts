import type { FileHead } from '@evenkeel/core/cache/file-format';
import type { StoredBody } from '../../http/gateway/cache.ts';
import { closeSync, readSync } from '../../io/disk.ts';
import { READ_BYTES } from '../../io/stage.ts';

const piece = Buffer.allocUnsafeSlow(READ_BYTES);

/** Reads a file behind its writer, through a descriptor of its own. */
export class GrowingBody implements StoredBody {
  constructor(
    private readonly descriptor: number,
    private readonly file: FileHead,
    private readonly bodyStart: number,
  ) {}

  get length(): number {
    return this.file.bodyBytes;
  }

  read(start: number, end: number): Buffer {
    const length = readSync(this.descriptor, piece, 0, Math.min(READ_BYTES, end - start), this.bodyStart + start);
    if (length === 0) throw new Error('a cache file is shorter than what was written to it');
    return piece.subarray(0, length);
  }

  close(): void {
    closeSync(this.descriptor);
  }
}
