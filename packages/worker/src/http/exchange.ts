/** One request and its reply, on its way through the phases and filters of a location. */

import { MatchLimitError } from '@evenkeel/core/config/regex/counted';
import { invariant } from '@evenkeel/core/errors';
import { Framing, statusHasBody } from '@evenkeel/core/http1/framing';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import type { Level } from '@evenkeel/core/log/error-log';
import type { VariableHolder } from '@evenkeel/core/variables/variables';
import { Column } from '@evenkeel/core/zone/layout';
import type { Client } from '../accept/client.ts';
import type { Connected } from '../accept/variables.ts';
import type { Spool } from '../io/spool.ts';
import { reportFault, runFor, THREAD } from '../io/turn.ts';
import { thread } from '../thread/thread.ts';
import { completeLocation } from './absolute-redirect.ts';
import { type BodyFilter, type Front, NEXT, type Sink, type Source, type Step, TAKEN } from './contracts.ts';
import { answerWithError } from './error-reply.ts';
import type { Location } from './location.ts';
import { Reply } from './reply.ts';
import type { Request } from './request.ts';
import type { CacheOutcome, Trip } from './upstream-record.ts';
import type { VirtualServer } from './virtual-server.ts';

/** Internal redirects and `rewrite … last` together. */
const MAX_URI_CHANGES = 10;

/** What a client's leaving means before the reply has begun. */
export enum OnClientClose {
  /** It may only have finished sending. */
  Answer,
  /** As in nginx while it waits for a backend: even a half-close cancels the request. */
  Cancel,
  /** `proxy_ignore_client_abort`. */
  CarryOn,
}

export class Exchange implements VariableHolder, Connected {
  method: string;
  /** Decoded and normalised. */
  uri = '';
  args = '';
  /** `uri` or `args` were changed, so `request.rawUri` no longer stands for them. */
  uriChanged = false;
  /** It counts as in progress in its server's `status_zone`. */
  arrived = false;
  /** It has been redirected or rewritten, or is a subrequest. */
  internal = false;
  /** `rewrite … break` has made a URI that the location's prefix says nothing about. */
  leftLocation = false;
  uriChangesLeft = MAX_URI_CHANGES;
  remoteAddress: string;
  remotePort: number;
  values: Map<string, string | undefined> | null = null;
  captures: readonly (string | undefined)[] | null = null;
  /** The request's body once it is buffered. The exchange releases it. */
  body: Spool | null = null;
  location: Location;

  readonly reply = new Reply();
  inErrorPage = false;
  /** The connection may serve another request. */
  keepAlive = false;
  finished = false;
  /** The client has closed or reset, whether or not the exchange carries on. */
  clientLeft = false;

  /** What the exchange waits for. Only `waitFor` sets these. */
  source: Source | null = null;
  onClientClose = OnClientClose.Answer;
  /** It may have been passed over at the time. */
  clientHasClosed = false;
  /** The last location whose `*_pass` has begun. */
  passedIn: Location | null = null;
  /** The last trip to an upstream, for the `$upstream_*` variables. */
  forward: Trip | null = null;
  /** Null if the last `*_pass` did not use a cache. */
  cache: CacheOutcome | null = null;

  private steps: readonly Step[];
  private stepIndex = 0;
  private bodyEnded = false;
  private sink: Sink;
  private bodyFilters: BodyFilter[] | null = null;
  private finishers: (() => void)[] | null = null;
  private attachments: Map<object, unknown> | null = null;

  constructor(
    readonly front: Front,
    readonly client: Client,
    readonly request: Request,
    public server: VirtualServer,
    readonly parent: Exchange | null,
    /** False for one that only holds variables, as during a handshake: it is not counted, run or finished. */
    live = true,
  ) {
    this.method = request.method;
    this.remoteAddress = client.address;
    this.remotePort = client.port;
    this.location = server.location;
    this.steps = server.steps;
    this.sink = front;
    if (!live) return;
    server.http.runtime.retain();
    if (parent !== null) return;
    client.requests++;
    thread.tally.add(Column.Requests, 1);
    thread.tally.add(Column.Held, 1);
  }

  /** The client's own request. */
  get main(): Exchange {
    return this.parent === null ? this : this.parent.main;
  }

  get hasBody(): boolean {
    const { bodyLength, bodyArrived } = this.request;
    // In HTTP/2, even a body of no bytes is whole only when its stream ends.
    return bodyLength > 0 || bodyLength === Framing.Chunked || (bodyLength === 0 && !bodyArrived);
  }

  /** A feature's own state for this exchange. `key` is any object of that feature. */
  attached<T>(key: object): T | undefined {
    return this.attachments?.get(key) as T | undefined;
  }

  attach<T>(key: object, state: T): T {
    this.attachments ??= new Map();
    this.attachments.set(key, state);
    return state;
  }

  /** Runs when the exchange ends in any way, after its log line. */
  onFinish(finisher: () => void): void {
    this.finishers ??= [];
    this.finishers.push(finisher);
  }

  /** Runs steps until one takes the exchange over. */
  proceed(): void {
    try {
      while (!this.finished) {
        const outcome = this.steps[this.stepIndex++](this);
        if (outcome === TAKEN) return;
        if (outcome !== NEXT) return this.fail(outcome);
      }
    } catch (error) {
      if (!(error instanceof MatchLimitError)) return reportFault(error, this);
      this.log('alert', error.message);
      this.fail(500);
    }
  }

  /**
   * The one way to wait, be it for a timer, a verdict or a reply. `source` is aborted if the exchange ends or is answered
   * otherwise, unless `carryOn` or another `waitFor` has come first.
   */
  waitFor(source: Source, onClientClose = OnClientClose.Answer): void {
    this.source = source;
    this.onClientClose = onClientClose;
  }

  /** Ends the wait, and acts on what `step` returns, as if it were the next step. */
  carryOn(step: Step = () => NEXT): void {
    this.source = null;
    this.onClientClose = OnClientClose.Answer;
    runFor(this, () => {
      const outcome = step(this);
      if (outcome === NEXT) this.proceed();
      else if (outcome !== TAKEN) this.fail(outcome);
    });
  }

  /**
   * Code that worked for this exchange has thrown. The exchange catches that wherever it is entered: further up, a bug
   * would cost every stream of a client's or backend's connection, or leave this request hanging.
   */
  onFault(): void {
    this.abort(500);
  }

  /** The next step is the server's first. */
  useServer(server: VirtualServer): void {
    this.server = server;
    this.enter(server.location, server.steps);
  }

  /** The next step is the first of `steps`. Returns NEXT, for a step to pass on. */
  enter(location: Location, steps: readonly Step[] = location.steps): number {
    this.location = location;
    this.steps = steps;
    this.stepIndex = 0;
    return NEXT;
  }

  /** Answers with an error or a redirect, in place of whatever was under way. Too late for that, it aborts. */
  fail(status: number): void {
    if (this.finished) return;
    const isSilent = status === OwnStatus.CloseSilently || status === OwnStatus.ClientClosed;
    if (this.reply.headSent || isSilent) return this.abort(status);
    this.dropSource(status);
    runFor(this, () => answerWithError(this, status));
  }

  /** Ends without a complete reply. `status` is for the log, unless a head has been sent. */
  abort(status: number): void {
    if (this.finished) return;
    if (!this.reply.headSent) this.reply.status = status;
    this.dropSource(status);
    this.front.abort();
  }

  /** Before `sendHead`: the body is to pass through `filter` ahead of the location's own filters. */
  filterFirst(filter: BodyFilter): void {
    this.bodyFilters = [filter];
  }

  /** Lets go of the producer and its filters, so that another can answer. */
  dropSource(status = 0): void {
    const { source, bodyFilters } = this;
    this.source = this.bodyFilters = null;
    this.onClientClose = OnClientClose.Answer;
    this.reply.omitsDate = this.reply.omitsServer = false;
    try {
      source?.abort(status);
    } catch (error) {
      reportFault(error, THREAD);
    }
    if (bodyFilters !== null) for (const filter of bodyFilters) runFor(THREAD, () => filter.abort());
  }

  /** Sends the reply's head. False if the reply was replaced or the client is gone: the producer must stop. */
  sendHead(): boolean {
    if (this.finished) return false;
    try {
      return this.filterAndSendHead();
    } catch (error) {
      reportFault(error, this);
      return false;
    }
  }

  private filterAndSendHead(): boolean {
    const { reply } = this;
    invariant(!reply.headSent, 'a reply has two heads');
    if (reply.statusOverride !== 0) {
      reply.status = reply.statusOverride;
      reply.reason = null;
    }
    // As in nginx, a 204 has its type for the filters. A backend's own keeps it over HTTP/1.
    const dropsType =
      reply.status === 204 && (reply.reason === null || this.request.version === 20) && reply.fields.has(CONTENT_TYPE);
    const filters = this.location.filters;
    for (let i = 0; i < filters.length; i++) {
      const result = filters[i](this);
      if (result === null) continue;
      if (typeof result === 'number') {
        this.fail(result);
        return false;
      }
      this.bodyFilters ??= [];
      this.bodyFilters.push(result);
    }
    if (dropsType) reply.fields.removeAt(reply.fields.find(CONTENT_TYPE));
    if (reply.ownLocation !== null) completeLocation(this);
    reply.headOnly = this.request.method === 'HEAD' || !statusHasBody(reply.status);
    if (this.bodyFilters !== null && !reply.headOnly) this.chain(this.bodyFilters);
    reply.headSent = true;
    this.front.sendHead(this);
    return !this.finished;
  }

  write(bytes: Buffer, start: number, end: number): boolean {
    if (this.finished || this.reply.headOnly || start === end) return true;
    try {
      invariant(this.reply.headSent && !this.bodyEnded, 'a body is written before its head or after its end');
      return this.sink.write(bytes, start, end);
    } catch (error) {
      reportFault(error, this);
      return true;
    }
  }

  end(): void {
    if (this.finished) return;
    try {
      invariant(this.reply.headSent && !this.bodyEnded, 'a body ends before its head, or twice');
      this.bodyEnded = true;
      this.sink.end();
    } catch (error) {
      reportFault(error, this);
    }
  }

  /** A whole reply. `body` is a byte string. */
  respond(status: number, body: string): void {
    this.reply.status = status;
    this.reply.reason = null;
    this.reply.length = body.length;
    if (!this.sendHead()) return;
    this.write(Buffer.from(body, 'latin1'), 0, body.length);
    this.end();
  }

  /** For the front: the client can take more. */
  resume(): void {
    (this.sink === this.front ? this.source : (this.bodyFilters?.at(-1) ?? this.source))?.resume?.();
  }

  /** For the front: the client has closed its side, or with `reset` the connection is gone. */
  clientClosed(reset: boolean): void {
    this.clientLeft = true;
    this.clientHasClosed = true;
    if (this.onClientClose === OnClientClose.CarryOn && !(reset && this.reply.headSent)) return;
    if (!reset && this.onClientClose === OnClientClose.Answer) return;
    this.log('info', 'client prematurely closed connection');
    this.abort(OwnStatus.ClientClosed);
  }

  /** For the front: the client has left before the end of its body. nginx logs that as 400. */
  clientLeftInBody(): void {
    if (this.finished) return;
    this.clientLeft = true;
    this.log('info', 'client prematurely closed connection while sending the request body');
    this.abort(400);
  }

  /** For the front: nothing more will be sent. */
  finish(): void {
    if (this.finished) return;
    this.finished = true;
    try {
      this.dropSource();
      const loggers = this.location.loggers;
      for (let i = 0; i < loggers.length; i++) loggers[i](this);
    } catch (error) {
      reportFault(error, THREAD);
    }
    if (this.finishers !== null) for (const finisher of this.finishers) runFor(THREAD, finisher);
    this.body?.release();
    if (this.parent === null) thread.tally.add(Column.Held, -1);
    this.server.http.runtime.release();
  }

  log(level: Level, message: string, upstream?: string): void {
    const log = this.location.errorLog;
    if (!log.wants(level)) return;
    const { line, authority } = this.request;
    const context = { connection: this.client.number, client: this.remoteAddress, server: this.server.name };
    log.write(level, message, { ...context, request: line, upstream, host: authority });
  }

  private chain(filters: BodyFilter[]): void {
    const source = { resume: (): void => this.source?.resume?.(), onFault: (): void => this.onFault() };
    filters.forEach((filter, index) => {
      filter.previous = filters[index - 1] ?? source;
      filter.next = filters[index + 1] ?? this.front;
    });
    this.sink = filters[0];
  }
}
