/** What the engine knows of a probe, whatever it speaks. */
import type { Address } from '@evenkeel/core/address';
import { describeError, isOwnShortage } from '@evenkeel/core/errors';

export interface ProbeResult {
  /** Null when this machine could not probe, which says nothing about the server. */
  passed: boolean | null;
  /** For people: "status 503", "connection refused". A byte string. */
  reason: string;
}

/** Probes one server, one run at a time. It may keep a connection between runs. */
export interface Probe {
  /** Ends within the check's timeouts. A rejection counts as its `outcomeOf`. */
  run(): Promise<ProbeResult>;
  /** Lets go of every socket and timer. A run in progress need not settle. */
  close(): void;
}

export interface ProbeTarget {
  /** With the check's `port=` in place. */
  address: Address;
  /** As its `server` line has it. */
  name: string;
}

/** A check, compiled once for all its servers. */
export type Prober = (target: ProbeTarget) => Probe;

export const pass = (reason: string): ProbeResult => ({ passed: true, reason });
export const fail = (reason: string): ProbeResult => ({ passed: false, reason });

export function outcomeOf(error: unknown): ProbeResult {
  // OpenSSL's errors have their words in `reason`, and a system error's number means nothing to a reader.
  const words = (error as { reason?: string }).reason ?? describeError(error);
  const reason = words.replace(/^\d+: (.)/, (_, initial) => initial.toLowerCase());
  return { passed: isOwnShortage(error) ? null : false, reason };
}

const MAX_QUOTED = 100;

/** A server's own words, made fit for a reason. */
export function quoted(bytes: string): string {
  const shown = bytes.slice(0, MAX_QUOTED).replace(/[^\x20-\x7e]+/g, ' ');
  return `"${shown.trim()}${bytes.length > MAX_QUOTED ? '...' : ''}"`;
}
