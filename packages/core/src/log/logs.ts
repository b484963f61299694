import { errorLog } from '../config/directives/error-log.ts';
import type { Scope } from '../config/scope.ts';
import { ErrorLog, type LogDestination } from './error-log.ts';
import { LogFile, logSlotKey } from './log-file.ts';
import { Syslog, type SyslogSocket, type SyslogTarget } from './syslog.ts';

/** `createSocket` of node:dgram. */
export type CreateSocket = (
  type: 'udp4' | 'udp6',
) => SyslogSocket & { unref(): unknown; on(event: 'error', listener: () => void): unknown };

/** A thread has one socket of each family for all its syslog targets, whatever the plan. */
const sockets = new Map<string, SyslogSocket>();

/** One thread's handles on the logs of one plan. */
export class Logs {
  private readonly errorLogs = new WeakMap<object, ErrorLog>();

  constructor(
    private readonly lines: Int32Array,
    private readonly slots: Record<string, number>,
    private readonly thread: number,
    private readonly lockOwner: number,
    private readonly createSocket: CreateSocket,
  ) {}

  file(path: string): LogFile {
    return new LogFile(path, this.lines, this.slots[logSlotKey(path)], this.lockOwner);
  }

  syslog(target: SyslogTarget): Syslog {
    const type = target.ips[0].includes(':') ? 'udp6' : 'udp4';
    if (!sockets.has(type)) {
      const socket = this.createSocket(type);
      socket.unref();
      socket.on('error', () => {});
      sockets.set(type, socket);
    }
    return new Syslog(target, sockets.get(type) as SyslogSocket);
  }

  /** The error log in force in a block. */
  errorLog(scope: Scope): ErrorLog {
    const targets = scope.get(errorLog.error_log);
    let log = this.errorLogs.get(targets);
    if (!log) {
      log = new ErrorLog(
        targets.map(({ to, level, json }) => ({ level, json, write: this.writerFor(to) })),
        this.thread,
      );
      this.errorLogs.set(targets, log);
    }
    return log;
  }

  private writerFor(to: string | SyslogTarget): LogDestination['write'] {
    if (typeof to === 'string') {
      const file = this.file(to);
      return (line) => file.write(Buffer.from(line));
    }
    const syslog = this.syslog(to);
    return (line, level) => syslog.write(Buffer.from(line), level);
  }
}
