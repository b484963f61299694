import { open } from 'node:fs/promises';
import { decodeHead, headBytesOf } from '@evenkeel/core/cache/file-format';

const HEAD_GUESS_BYTES = 4096;

/** The key of a cache file of `size` bytes. Null if the file is gone, damaged or unreadable: workers deal with those. */
export async function readKey(path: string, size: number): Promise<string | null> {
  try {
    const file = await open(path);
    try {
      const read = async (length: number): Promise<Buffer> => {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, 0);
        return buffer.subarray(0, bytesRead);
      };
      let start = await read(Math.min(size, HEAD_GUESS_BYTES));
      if (headBytesOf(start) > start.length) start = await read(headBytesOf(start));
      return decodeHead(start, size)?.description.key ?? null;
    } finally {
      await file.close();
    }
  } catch {
    return null;
  }
}
