/** How the reply of FastCGI, SCGI, uwsgi or memcached is read, for a request and for a probe alike. */
import type { BodyReceiver } from '../http1/body.ts';
import type { Fields } from '../http1/fields.ts';

export interface ReplyHead {
  status: number;
  reason: string | null;
  fields: Fields;
  /** The body's length, or -1. */
  length: number;
}

/** Nothing follows `onEnd` or `onFault`. Messages are for the log. */
export interface ReplyListener extends BodyReceiver {
  onHead(head: ReplyHead): void;
  /** `reusable` if another request may follow on the connection. */
  onEnd(reusable: boolean): void;
  onFault(cause: 'error' | 'invalid_header', message: string): void;
  /** Something worth a line in the log, after which the reply goes on. */
  onRemark(level: 'error' | 'warn', message: string): void;
}

export interface ReplyDecoder {
  /** The bytes are valid only during the call. */
  feed(bytes: Buffer, start: number, end: number): void;
  /** The backend has closed its side. */
  close(): void;
  /** During `onHead`: how many of the bytes that were fed precede the body. */
  readonly headBytes: number;
  /** During `onHead`: what came after the head of a 101. */
  readonly early?: Buffer | null;
  /** During `onHead`: the head was the whole reply, and the connection is ready for another request. */
  readonly spent?: boolean;
}

export const CLOSED_EARLY = 'upstream prematurely closed connection';
