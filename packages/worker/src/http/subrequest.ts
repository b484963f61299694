import { Framing } from '@evenkeel/core/http1/framing';
import { type Deferred, defer } from '../io/turn.ts';
import { type Front, NEXT } from './contracts.ts';
import { Exchange, OnClientClose } from './exchange.ts';
import { RequestLifetime } from './lifetime.ts';

const MAX_SUBREQUEST_DEPTH = 50;

export interface SubrequestOptions {
  uri: string;
  args: string;
  method: string;
  /** Shares the parent's body, which must be buffered already. */
  withBody: boolean;
  /** Called at the end of the turn in which the subrequest got its reply's head or failed, unless the parent has ended. */
  onDone?(subrequest: Exchange): void;
  /** Runs before the subrequest's first step, and gives what a step would. It may redirect. */
  prepare?(subrequest: Exchange): number;
}

/** A subrequest's reply is dropped: its parent wants only the head, or nothing. */
class SubrequestFront implements Front, Deferred {
  /** What the client had been sent when the subrequest began. */
  readonly bytesSent: number;
  exchange!: Exchange;
  private concluding = false;

  constructor(
    private readonly parent: Exchange,
    private readonly onDone: SubrequestOptions['onDone'],
  ) {
    this.bytesSent = parent.front.bytesSent;
  }

  readBody(): void {}
  resumeBody(): void {}
  sendInterim(): void {}

  sendHead(): void {
    this.conclude();
  }

  write(): boolean {
    return true;
  }

  end(): void {
    this.exchange.reply.completed = true;
    this.abort();
  }

  abort(): void {
    this.exchange.finish();
    this.conclude();
  }

  /**
   * A body that came with the head has been read by now, which keeps its connection. Any other is read only by a
   * producer that would also outlast its client.
   */
  onFault(): void {
    this.exchange.finish();
    this.parent.onFault();
  }

  runDeferred(): void {
    if (this.exchange.onClientClose !== OnClientClose.CarryOn) this.exchange.finish();
    if (!this.parent.finished) this.onDone?.(this.exchange);
  }

  private conclude(): void {
    if (!this.concluding) defer(this);
    this.concluding = true;
  }
}

function depthOf(exchange: Exchange): number {
  return exchange.parent === null ? 0 : 1 + depthOf(exchange.parent);
}

/**
 * Runs a request of Evenkeel's own through the same pipeline, with the parent's fields and variables. It may outlive
 * its parent. Null if subrequests are nested too deep.
 */
export function startSubrequest(
  parent: Exchange,
  { uri, args, method, withBody, onDone, prepare }: SubrequestOptions,
): Exchange | null {
  if (depthOf(parent) >= MAX_SUBREQUEST_DEPTH) {
    parent.log('error', `subrequests cycle while processing "${uri}"`);
    return null;
  }
  const body = withBody ? parent.body : null;
  const bodyLength = body?.length ?? (parent.request.bodyLength === 0 ? 0 : Framing.Unstated);
  const request = { ...parent.request, method, length: 0, bodyArrived: true, bodyLength };
  const front = new SubrequestFront(parent, onDone);
  const exchange = new Exchange(front, parent.client, request, parent.server, parent);
  front.exchange = exchange;
  exchange.onFinish(RequestLifetime.of(parent).hold());
  parent.values ??= new Map();
  const { values, remoteAddress, remotePort } = parent;
  Object.assign(exchange, { uri, args, values, remoteAddress, remotePort, internal: true, uriChanged: true });
  exchange.reply.headBytes = parent.reply.headBytes;
  exchange.body = body?.retain() ?? null;
  exchange.enter(parent.server.location, parent.server.routingSteps);
  exchange.carryOn(() => prepare?.(exchange) ?? NEXT);
  return exchange;
}
