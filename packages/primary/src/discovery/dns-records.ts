/** What a name server's reply says. */
import type { LookupOutcome } from '@evenkeel/core/zone/resolver-counts';
import type { Answer } from 'dns-packet';

export interface Question {
  name: string;
  type: 'A' | 'AAAA' | 'SRV';
}

export interface DnsReply {
  rcode: number;
  answers: Answer[];
  authorities: Answer[];
}

/** Its message is what nginx puts in brackets after "could not be resolved". */
export class LookupError extends Error {
  constructor(
    readonly outcome: LookupOutcome,
    message: string,
  ) {
    super(message);
  }

  /** The name has no such records. Any other failure says nothing about the name. */
  get isDenial(): boolean {
    return this.outcome === 'nxdomain';
  }
}

const RCODES: Record<number, [LookupOutcome, string]> = {
  1: ['formerr', 'Format error'],
  2: ['servfail', 'Server failure'],
  3: ['nxdomain', 'Host not found'],
  4: ['notimp', 'Unimplemented'],
  5: ['refused', 'Operation refused'],
};

export function errorOf(rcode: number): LookupError {
  const [outcome, text] = RCODES[rcode] ?? ['unknown', 'Unknown error'];
  return new LookupError(outcome, `${rcode}: ${text}`);
}

export function hostNotFound(): LookupError {
  return errorOf(3);
}

export function timedOut(): LookupError {
  return new LookupError('timedout', '110: Operation timed out');
}

/** In lower case and without the final dot. */
export function canonicalName(name: string): string {
  return name.toLowerCase().replace(/\.$/, '');
}

export function sameName(a: string, b: string): boolean {
  return canonicalName(a) === canonicalName(b);
}

/** The reply's records of one name and type. Those of other names answer nothing that was asked. */
export function recordsOf({ answers }: DnsReply, name: string, type: Question['type'] | 'CNAME'): Answer[] {
  return answers.filter((record) => record.type === type && record.class === 'IN' && sameName(record.name, name));
}

/** In milliseconds. A TTL with its top bit set counts as zero (RFC 2181). */
export function lifetimeOf(record: Answer): number {
  const ttl = 'ttl' in record ? (record.ttl ?? 0) : 0;
  return ttl >= 2 ** 31 ? 0 : ttl * 1000;
}
