/** Syslog's messages (RFC 3164), as nginx writes them. */
import { hostname } from 'node:os';
import type { Level } from './error-log.ts';
import { syslogTime } from './time.ts';

export const FACILITIES = [
  ...['kern', 'user', 'mail', 'daemon', 'auth', 'intern', 'lpr', 'news', 'uucp', 'clock', 'authpriv', 'ftp'],
  ...['ntp', 'audit', 'alert', 'cron', 'local0', 'local1', 'local2', 'local3', 'local4', 'local5', 'local6', 'local7'],
];

export const SEVERITIES: readonly Level[] = ['emerg', 'alert', 'crit', 'error', 'warn', 'notice', 'info', 'debug'];

export interface SyslogTarget {
  /** The first is used. */
  ips: string[];
  port: number;
  facility: number;
  /** Of access log lines. An error log line has its own. */
  severity: Level;
  tag: string;
  withHostname: boolean;
}

/** The part of a UDP socket that is used. */
export interface SyslogSocket {
  send(message: Buffer, port: number, host: string, sent: (error: Error | null) => void): void;
}

/** The most that a datagram holds over IPv4. */
const MAX_SYSLOG_BYTES = 65_507;
/** Messages beyond this many that the kernel has not taken are dropped. */
const MAX_UNSENT = 4096;
const HOSTNAME = hostname();

export class Syslog {
  private unsent = 0;

  constructor(
    private readonly target: SyslogTarget,
    private readonly socket: SyslogSocket,
  ) {}

  /** `line` ends in a line feed, which is not sent. */
  write(line: Buffer, severity: Level = this.target.severity): void {
    const { ips, port, facility, tag, withHostname } = this.target;
    if (this.unsent >= MAX_UNSENT) return;
    const priority = facility * 8 + SEVERITIES.indexOf(severity);
    const header = `<${priority}>${syslogTime(Date.now())} ${withHostname ? `${HOSTNAME} ` : ''}${tag}: `;
    const message = Buffer.concat([Buffer.from(header), line.subarray(0, -1)]).subarray(0, MAX_SYSLOG_BYTES);
    this.unsent++;
    this.socket.send(message, port, ips[0], () => this.unsent--);
  }
}
