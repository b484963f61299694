/** The seams of the one pipeline. docs/architecture.md follows a request through them. */

import type { Fields } from '@evenkeel/core/http1/fields';
import type { VariableTable } from '@evenkeel/core/variables/variables';
import type { Link } from '../io/link.ts';
import type { Owner } from '../io/turn.ts';
import type { Exchange } from './exchange.ts';
import type { HttpRuntime } from './http-runtime.ts';
import type { Location } from './location.ts';

export { NEXT, TAKEN } from '../thread/step.ts';

/** Takes a body. Bytes are valid only during the call. */
export interface Sink {
  /** The bytes are always taken. False asks the producer to wait for `resume`. */
  write(bytes: Buffer, start: number, end: number): boolean;
  end(): void;
  /** `write` never returns false, so nothing is gained by holding a sender back. */
  readonly takesAll?: boolean;
}

/** What an exchange waits for: a timer, a verdict, or at last the producer of its reply. */
export interface Source {
  /** The sink can take more. It may be called when nothing was waiting. */
  resume?(): void;
  /** Lets go of everything. `status` is what the exchange has failed with, or 0. Also called after a normal end. */
  abort(status: number): void;
}

/** Where an exchange comes from: an HTTP/1 connection, an HTTP/2 stream, or the parent of a subrequest. */
export interface Front extends Sink {
  /** Which of its connection's requests this is, where later ones can begin before it ends. */
  readonly ordinal?: number;
  /** Pushes the request's body into `sink`, never during this call. A fault goes to `exchange.fail`. */
  readBody(sink: Sink): void;
  /** After that sink returned false. */
  resumeBody(): void;
  sendInterim(status: number, fields: Fields): void;
  /** Once the reply has left, after `end`, the front calls `exchange.finish`. */
  sendHead(exchange: Exchange): void;
  /** Ends the exchange so that the client can tell that it did not complete, and calls `exchange.finish`. */
  abort(): void;
  /** After a 101 head: gives up the connection, with what the client has sent beyond the request. */
  upgrade?(): { link: Link; early: Buffer | null };
  /** Bytes sent for this exchange so far. */
  readonly bytesSent: number;
}

/** One phase. Returns NEXT, TAKEN, or a status to answer with. */
export type Step = (exchange: Exchange) => number;

/** Changes a body on its way out. The pipeline sets `next` and `previous`. */
export abstract class BodyFilter implements Sink, Source {
  next!: Sink;
  previous!: Owner & { resume(): void };

  abstract write(bytes: Buffer, start: number, end: number): boolean;

  end(): void {
    this.next.end();
  }

  onFault(): void {
    this.previous.onFault();
  }

  resume(): void {
    this.previous.resume();
  }

  abort(): void {}
}

/** Sees a reply's head before it is sent. It may return a filter for the body, or a status that replaces the reply. */
export type Filter = (exchange: Exchange) => BodyFilter | number | null;

/** Compiles a feature for one location. Null where it is not configured, so that it costs nothing there. */
export type Feature<Part> = (location: Location) => Part | null;

/** The tables of http-modules.ts, which says what each is for. */
export interface HttpModules {
  VARIABLE_TABLES: readonly VariableTable<Exchange>[];
  DEFINITIONS: readonly ((http: HttpRuntime) => void)[];
  ARRIVAL_PHASES: readonly Feature<Step>[];
  SERVER_PHASES: readonly Feature<Step>[];
  ROUTING_PHASES: readonly Feature<Step>[];
  PHASES: readonly Feature<Step>[];
  CONTENT_HANDLERS: Record<string, Feature<Step>>;
  FILE_HANDLERS: readonly Feature<Step>[];
  FILTERS: readonly Feature<Filter>[];
  LOGGERS: readonly Feature<(exchange: Exchange) => void>[];
}
