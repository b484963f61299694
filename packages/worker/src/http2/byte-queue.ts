/** Bytes that wait for a window or a sink. They are kept in one piece, so that many small frames cost no more than one. */
export class ByteQueue {
  bytes: Buffer;
  start = 0;
  end = 0;

  constructor(bytes: Buffer, start: number, end: number) {
    this.bytes = Buffer.allocUnsafe(end - start);
    this.append(bytes, start, end);
  }

  get length(): number {
    return this.end - this.start;
  }

  append(bytes: Buffer, start: number, end: number): void {
    if (this.end + end - start > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * this.length + end - start);
      this.end = this.bytes.copy(larger, 0, this.start, this.end);
      this.start = 0;
      this.bytes = larger;
    }
    this.end += bytes.copy(this.bytes, this.end, start, end);
  }
}
