/** The variables that requests and sessions both have. */
import { hostname } from 'node:os';
import { writtenBytes } from '@evenkeel/core/address';
import { commonLogTime, isoTime, secondsText } from '@evenkeel/core/log/time';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import { NGINX_VERSION } from '@evenkeel/core/version';
import { wallClock } from '../io/turn.ts';
import type { Client } from './client.ts';

export interface Connected {
  readonly client: Client;
  /** The client's, unless realip has replaced them. A port of 0 is none. */
  remoteAddress: string;
  remotePort: number;
}

const HOSTNAME = hostname().toLowerCase();
const PID = String(process.pid);

export function portText(port: number): string {
  return port === 0 ? '' : String(port);
}

function binaryAddress(address: string): string {
  const bytes = writtenBytes(address);
  return bytes === null ? address : String.fromCharCode(...bytes);
}

function isoTimeWithMs(): string {
  const now = wallClock();
  return isoTime(now).replace(/(?=[+-]\d\d:\d\d$)/, secondsText(now).slice(-4));
}

export const connectionVariables: VariableTable<Connected> = {
  getters: {
    binary_remote_addr: (holder) => binaryAddress(holder.remoteAddress),
    connection: (holder) => String(holder.client.number),
    hostname: () => HOSTNAME,
    msec: () => secondsText(wallClock()),
    nginx_version: () => NGINX_VERSION,
    pid: () => PID,
    remote_addr: (holder) => holder.remoteAddress,
    remote_port: (holder) => portText(holder.remotePort),
    server_addr: (holder) => holder.client.local.address,
    server_port: (holder) => portText(holder.client.local.port),
    time_iso8601: () => isoTime(wallClock()),
    time_iso8601_ms: isoTimeWithMs,
    time_local: () => commonLogTime(wallClock()),
  },
};
