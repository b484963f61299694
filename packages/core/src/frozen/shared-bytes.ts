/** Bytes that the primary writes once and all threads read. */
import { hash } from 'node:crypto';

/** Less travels as a copy: Node's cost of a message grows with the square of the buffers that it shares. */
const MIN_SHARED_BYTES = 8192;

const byDigest = new Map<string, WeakRef<SharedArrayBuffer>>();
const digests = new FinalizationRegistry<string>((digest) => {
  if (byDigest.get(digest)?.deref() === undefined) byDigest.delete(digest);
});
const ballast = new WeakMap<SharedArrayBuffer, Buffer>();
/** A smaller private buffer would lie among pages that are in use, and so take memory after all. */
const MIN_WEIGHED_BYTES = 2 ** 20;

/**
 * Shared memory is freed once every thread has collected its handle, but V8 does not count it when it decides to
 * collect. It does count a private buffer of the same size, which takes no memory since it is never touched.
 */
export function weigh(buffer: SharedArrayBuffer): void {
  if (buffer.byteLength >= MIN_WEIGHED_BYTES) ballast.set(buffer, Buffer.allocUnsafeSlow(buffer.byteLength));
}

export class SharedBytes {
  constructor(readonly view: Uint8Array) {}

  /** Equal content gets the same memory, so what a reload leaves unchanged exists once among all the plans in use. */
  static of(content: Uint8Array): SharedBytes {
    if (content.length < MIN_SHARED_BYTES) return new SharedBytes(new Uint8Array(content));
    const digest = hash('sha256', content, 'base64');
    let buffer = byDigest.get(digest)?.deref();
    if (buffer === undefined) {
      buffer = new SharedArrayBuffer(content.length);
      new Uint8Array(buffer).set(content);
      weigh(buffer);
      byDigest.set(digest, new WeakRef(buffer));
      digests.register(buffer, digest);
    }
    return new SharedBytes(new Uint8Array(buffer));
  }

  /** To be filled before it is sent. */
  static blank(length: number): SharedBytes {
    if (length < MIN_SHARED_BYTES) return new SharedBytes(new Uint8Array(length));
    const buffer = new SharedArrayBuffer(length);
    weigh(buffer);
    return new SharedBytes(new Uint8Array(buffer));
  }

  static ofWords(words: Uint32Array): SharedBytes {
    return SharedBytes.of(new Uint8Array(words.buffer, words.byteOffset, words.byteLength));
  }
}

export function bufferOf({ view }: SharedBytes): Buffer {
  return Buffer.from(view.buffer, view.byteOffset, view.length);
}

/** Bytes that came inside a message may lie at any offset, and are then few enough to copy. */
export function wordsOf({ view }: SharedBytes): Uint32Array {
  const aligned = view.byteOffset % 4 === 0 ? view : new Uint8Array(view);
  return new Uint32Array(aligned.buffer, aligned.byteOffset, aligned.length >>> 2);
}
