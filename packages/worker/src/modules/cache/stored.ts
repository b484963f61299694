/** A reply as it is read from its file. Reads are synchronous, as in nginx: the thread pool costs more than they do. */

import { crc32 } from 'node:zlib';
import { decodeHead, type FileHead, headBytesOf } from '@evenkeel/core/cache/file-format';
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import type { ReplyHead } from '../../http/gateway/call.ts';
import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from '../../io/disk.ts';

/** A file up to this size is read and checked whole. */
export const SMALL_FILE_BYTES = 32_768;
const HEAD_GUESS_BYTES = 4096;
const PROOF_BYTES_PER_STEP = 262_144;

/** Shared by all proofs, as none keeps its bytes beyond a step. */
let piece: Buffer | undefined;

export class Stored {
  readonly head: ReplyHead;
  readonly vary: readonly FieldName[];
  /** The index's version from before the file was opened. */
  version = 0;
  /** When the file was last seen to be the same. */
  checkedAt = 0;

  constructor(
    readonly id: string,
    readonly path: string,
    readonly stats: Pick<Stats, 'ino' | 'size' | 'mtimeMs'>,
    readonly file: FileHead,
    /** With a body in memory it holds nothing that needs closing, and requests can share it. */
    readonly body: Buffer | null,
    private descriptor: number,
  ) {
    const { status, reason, fields, length, vary } = file.description;
    this.head = { status, reason, fields: new Fields(), length };
    for (let i = 0; i < fields.length; i += 2) this.head.fields.add(fields[i], fields[i + 1]);
    this.vary = vary.map((name) => new FieldName(name));
  }

  get bodyStart(): number {
    return this.stats.size - this.file.bodyBytes;
  }

  /** The caller closes it. */
  takeDescriptor(): number {
    const { descriptor } = this;
    this.descriptor = -1;
    return descriptor;
  }

  close(): void {
    if (this.descriptor >= 0) closeSync(this.takeDescriptor());
  }

  /** Reads the body against its checksum, a piece in each step. */
  *hasWholeBody(): Generator<void, boolean> {
    piece ??= Buffer.allocUnsafeSlow(PROOF_BYTES_PER_STEP);
    let checksum = 0;
    for (let at = this.bodyStart; at < this.stats.size; yield) {
      const length = readSync(this.descriptor, piece, 0, piece.length, at);
      if (length === 0) return false;
      checksum = crc32(piece.subarray(0, length), checksum);
      at += length;
    }
    return checksum === this.file.bodyChecksum;
  }
}

/** Not from the shared pool, of which a copy that is kept would hold on to a whole slab. */
function readStart(descriptor: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafeSlow(length);
  return bytes.subarray(0, readSync(descriptor, bytes, 0, length, 0));
}

/**
 * Null if the file is torn or foreign; throws the system's errors. A file of more than `wholeUpTo` bytes stays open,
 * and its body is not checked.
 */
export function readStored(id: string, path: string, wholeUpTo: number): Stored | null {
  let descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  try {
    const { ino, size, mtimeMs } = fstatSync(descriptor);
    const whole = size <= wholeUpTo;
    let start = readStart(descriptor, whole ? size : HEAD_GUESS_BYTES);
    const headBytes = headBytesOf(start);
    if (headBytes > start.length) start = readStart(descriptor, headBytes);
    const file = decodeHead(start, size);
    if (file === null) return null;
    const body = whole ? start.subarray(headBytes) : null;
    if (body !== null && (body.length !== file.bodyBytes || crc32(body) !== file.bodyChecksum)) return null;
    const stored = new Stored(id, path, { ino, size, mtimeMs }, file, body, whole ? -1 : descriptor);
    if (!whole) descriptor = -1;
    return stored;
  } finally {
    if (descriptor >= 0) closeSync(descriptor);
  }
}
