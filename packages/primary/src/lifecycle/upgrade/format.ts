/**
 * What the old process and the new one say to each other in an upgrade, as JSON over Node's IPC channel.
 *
 *   new: hello ─▶ old: hand-over ─▶ new: started | failed ─▶ old: pairs, request ◀─▶ new: reply
 *
 * The two are different releases, so nothing here may follow a change of the plan, the zone or a worker's messages.
 * A reader ignores fields and messages that it does not know, so adding one needs no new `FORMAT`. Any other change
 * does, and every later release goes on reading the older formats.
 */
import type { SavedUpstream } from '../../membership/inheritance.ts';

export const FORMAT = 1;

/**
 * The version of `SavedOptions`. Release 0.1.0 neither sends nor reads this number, and takes all options for version 1.
 * So a later version goes only to a process that asks for it in its `hello`, or else comes with a new `FORMAT`.
 */
export const OPTIONS_VERSION = 1;

/** Set in the environment of the new process. */
export const MARKER = 'EVENKEEL_UPGRADE';

/** Byte strings, and the milliseconds left to live, or null for no end. */
export type SavedPair = [key: string, value: string, lifetime: number | null];

export interface SavedTable {
  kind: 'keyval' | 'sticky';
  zone: string;
  pairs: SavedPair[];
}

/** Descriptors that the new process is born with. */
export interface HandedDescriptors {
  /** By `ADDRESS:PORT`, `ADDRESS:PORT udp` or `unix:PATH`. */
  sockets: Record<string, number>;
  /** Logs and the pid file, by path. After `user`, the new process may lack the right to open them. */
  files: Record<string, number>;
}

export interface HandOver {
  type: 'hand-over';
  format: number;
  /** Of the options in the requests that follow. Absent means 1. */
  optionsVersion?: number;
  /** The old release, for messages. */
  version: string;
  descriptors: HandedDescriptors;
  upstreams: SavedUpstream[];
  tables: SavedTable[];
}

/** By the directive that answers. These types are spelled out, so that no change of the plan can alter them. */
export interface SavedOptions {
  api: { write: boolean };
  check_status: 'html' | 'csv' | 'json' | 'prometheus';
  dashboard: { kind: 'api' | 'status'; path: string; write: boolean };
  metrics: true;
  status: { callback: string | null };
  stub_status: null;
  /** The upstream is `http NAME`. */
  supervisord_start: { upstream: string };
  supervisord_stop: { upstream: string };
  upstream_conf: undefined;
  ustats: { anyQueryIsJson: boolean; refreshMs: number; width: number; height: number };
}

/** A request for the API or a page, that came on a connection which the old process still has. */
export interface RelayedRequest {
  handler: string;
  /** The handler's member of `SavedOptions`. */
  options: unknown;
  method: string;
  path: string;
  prefix: string;
  query: string;
  headers: Record<string, string>;
  /** In base64. */
  body: string | null;
  clientAddress: string;
  serverAddress: string;
  scheme: string;
}

export interface RelayedReply {
  status: number;
  headers: [name: string, value: string][];
  /** In base64. */
  body: string;
}

export type ToSuccessor =
  | HandOver
  /** What the old process's requests have stored since the last message. */
  | { type: 'pairs'; tables: SavedTable[] }
  | { type: 'request'; id: number; request: RelayedRequest };

export type ToPredecessor =
  | { type: 'hello' }
  | { type: 'started'; version: string }
  | { type: 'failed'; faults: string[] }
  | { type: 'reply'; id: number; reply: RelayedReply | null };
