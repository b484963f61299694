import { gzipSync } from 'node:zlib';
import type { AccessLogPlan } from '@evenkeel/core/config/directives/access-log';
import { describeError } from '@evenkeel/core/errors';
import type { ErrorLog } from '@evenkeel/core/log/error-log';
import type { LogFile } from '@evenkeel/core/log/log-file';
import type { Logs } from '@evenkeel/core/log/logs';
import { Throttle } from '@evenkeel/core/log/throttle';
import { Timer, type TimerOwner } from '../io/timer.ts';
import { clock } from '../io/turn.ts';

const COMPLAINT_INTERVAL_MS = 60_000;

/** Writes lines to one file. Only whole lines are ever written, so those of different workers never mix. */
export class LogWriter implements TimerOwner {
  private buffer: Buffer | null = null;
  private used = 0;
  private flushMs = 0;
  private gzipLevel = 0;
  private readonly timer = new Timer(this);
  private readonly complaints = new Throttle(COMPLAINT_INTERVAL_MS);

  constructor(
    private readonly file: LogFile,
    private readonly errors: ErrorLog,
  ) {}

  /** As in nginx, a buffer belongs to the file, whichever `access_log` line asks for it. */
  useBuffer({ bufferBytes: bytes, flushMs, gzipLevel }: AccessLogPlan): void {
    this.gzipLevel ||= gzipLevel;
    if (bytes > (this.buffer?.length ?? 0)) this.buffer = Buffer.allocUnsafeSlow(bytes);
    this.flushMs ||= flushMs;
  }

  /** `line` is a byte string that ends in a line feed. */
  write(line: string): void {
    const buffer = this.buffer;
    if (buffer !== null && line.length > buffer.length - this.used) this.flush();
    if (buffer === null || line.length > buffer.length) return this.send(Buffer.from(line, 'latin1'), line.length);
    if (this.used === 0 && this.flushMs > 0) this.timer.start(this.flushMs);
    this.used += buffer.write(line, this.used, 'latin1');
  }

  flush(): void {
    this.timer.dispose();
    if (this.buffer !== null && this.used > 0) this.send(this.buffer, this.used);
    this.used = 0;
  }

  /** A log holds nothing of any client. */
  onFault(): void {}

  onTimeout(): void {
    this.flush();
  }

  private send(bytes: Buffer, length: number): void {
    try {
      if (this.gzipLevel > 0) this.file.write(gzipSync(bytes.subarray(0, length), { level: this.gzipLevel }));
      else this.file.write(bytes, length);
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
  ) {}

  open(path: string, plan: AccessLogPlan): LogWriter {
    const writer = this.byPath.get(path) ?? new LogWriter(this.logs.file(path), this.errors);
    this.byPath.set(path, writer);
    writer.useBuffer(plan);
    return writer;
  }

  flush(): void {
    for (const writer of this.byPath.values()) writer.flush();
  }
}
