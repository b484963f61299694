import type { Fields } from '@evenkeel/core/http1/fields';

/** A request as it arrived. A subrequest gets one of its own, with its parent's fields. */
export interface Request {
  /** `GET /a?b HTTP/1.1`. */
  line: string;
  /** Empty if the line could not be read. */
  method: string;
  /** The path and query as they were sent. */
  rawUri: string;
  /** 9, 10, 11 or 20. */
  version: number;
  fields: Fields;
  /** Of the request line or of Host, as sent. */
  authority: string;
  /** The same in lower case and without the port. Empty if the request names none. */
  host: string;
  /** A length, `Framing.Chunked` for a body of unknown length, or `Framing.Unstated` for none. */
  bodyLength: number;
  /** The whole body came with the head or is buffered, so buffering it costs no time. */
  bodyArrived: boolean;
  /** Bytes received so far, with the head. */
  length: number;
  pipelined: boolean;
  /** `performance.now()` at its first byte. */
  startedAt: number;
}
