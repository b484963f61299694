import { gzipSync } from 'node:zlib';
import type { LogBuffer } from '@evenkeel/core/config/plan';
import { describeError } from '@evenkeel/core/errors';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { LogFile } from '@evenkeel/core/log/log-file';
import type { Logs } from '@evenkeel/core/log/logs';
import { LogThrottle } from '@evenkeel/core/log/throttle';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { clock } from '../io/turn.ts';

const COMPLAINT_INTERVAL_MS = 60_000;

/** Writes lines to one file. Only whole lines are ever written, so those of different workers never mix. */
export class LogWriter implements TimerOwner {
  private readonly buffer: Buffer | null;
  private used = 0;
  private lines = 0;
  private readonly flushMs: number;
  private readonly gzipLevel: number;
  private readonly timer = new Timer(this);
  private readonly complaints = new LogThrottle(COMPLAINT_INTERVAL_MS);

  constructor(
    private readonly file: LogFile,
    private readonly errors: ErrorLog,
    buffer: LogBuffer | undefined,
  ) {
    this.buffer = buffer ? Buffer.allocUnsafeSlow(buffer.bytes) : null;
    this.flushMs = buffer?.flushMs ?? 0;
    this.gzipLevel = buffer?.gzipLevel ?? 0;
  }

  /** `line` is a byte string that ends in a line feed. */
  write(line: string): void {
    const buffer = this.buffer;
    if (buffer !== null && line.length > buffer.length - this.used) this.flush();
    if (buffer === null || line.length > buffer.length) return this.send(Buffer.from(line, 'latin1'), line.length, 1);
    if (this.used === 0 && this.flushMs > 0) this.timer.start(this.flushMs);
    this.used += buffer.write(line, this.used, 'latin1');
    this.lines++;
  }

  flush(): void {
    this.timer.dispose();
    if (this.buffer !== null && this.used > 0) this.send(this.buffer, this.used, this.lines);
    this.used = this.lines = 0;
  }

  /** A log holds nothing of any client. */
  onFault(): void {}

  onTimeout(): void {
    this.flush();
  }

  private send(bytes: Buffer, length: number, lines: number): void {
    try {
      const packed = this.gzipLevel > 0 ? gzipSync(bytes.subarray(0, length), { level: this.gzipLevel }) : null;
      this.file.write(packed ?? bytes, packed?.length ?? length, lines);
    } catch (error) {
      if (!this.complaints.allows(clock.now)) return;
      this.errors.write('alert', `write() to "${this.file.path}" failed (${describeError(error)}), lines are lost`);
    }
  }
}

/** The access logs of one plan, one writer a file. */
export class LogWriters {
  private readonly byPath = new Map<string, LogWriter>();

  constructor(
    private readonly logs: Logs,
    private readonly errors: ErrorLog,
    private readonly buffers: Record<string, LogBuffer>,
  ) {}

  open(path: string): LogWriter {
    const writer = this.byPath.get(path) ?? new LogWriter(this.logs.file(path), this.errors, this.buffers[path]);
    this.byPath.set(path, writer);
    return writer;
  }

  flush(): void {
    for (const writer of this.byPath.values()) writer.flush();
  }
}
