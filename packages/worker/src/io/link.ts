/**
 * A connection that carries bytes: a socket's handle, or any stream.
 *
 * Bytes that `onData` is given are valid only until it returns. `write` copies into the thread's stage, which is sent
 * when it is full or the turn ends.
 */

import type { Socket } from 'node:net';
import { type Sender, type Stage, sendStaged, stageBytes, stageText } from './stage.ts';
import {
  beginTurn,
  deferFor,
  endTurn,
  InternalError,
  type Owner,
  reportFault,
  runFor,
  setFlusher,
  THREAD,
} from './turn.ts';

/** No method is called from inside a call to the link. */
export interface LinkOwner {
  onData(bytes: Buffer, start: number, end: number): void;
  /** The peer has finished sending. */
  onEnd(): void;
  /** The link is closed once this returns. */
  onError(error: Error): void;
  /** A link that was congested, or was asked by `awaitDrain`, has sent everything. */
  onDrain(): void;
  /** The kernel has not taken all that the turn wrote. */
  onCongested?(): void;
  onConnect?(): void;
  /** With this, a failed write leaves the link open for what the peer has already sent. Further writes are dropped. */
  onWriteError?(error: Error): void;
}

export interface SocketName {
  /** `unix:` for a unix socket. */
  address: string;
  port: number;
}

export const UNIX_NAME: SocketName = { address: 'unix:', port: 0 };

/** A `Socket` remembers its peer's name, so only its handle knows that there is no peer any more. */
export function hasLostPeer(socket: Socket): boolean {
  const { _handle: handle } = socket as { _handle?: { getpeername?(out: object): number } | null };
  return (handle?.getpeername?.({}) ?? 0) < 0;
}

/** Links whose owners are to hear how a send went. */
const sentLinks: Link[] = [];

setFlusher(() => {
  sendStaged();
  if (sentLinks.length === 0) return false;
  for (const link of sentLinks.splice(0)) link.reportSend();
  return true;
});

const NOBODY: LinkOwner = { onData() {}, onEnd() {}, onError() {}, onDrain() {} };

export abstract class Link implements Sender, Owner {
  owner: LinkOwner = NOBODY;
  /** The kernel has not taken all that was sent. A producer should wait for `onDrain`. */
  congested = false;
  closed = false;
  bytesRead = 0;
  bytesWritten = 0;
  staged = false;
  private drainAwaited = false;
  protected writeFailed = false;

  /** Bytes that were sent and that the kernel has yet to take. */
  abstract get backlog(): number;
  /** Null once the connection is gone. */
  abstract remoteName(): SocketName | null;
  abstract localName(): SocketName | null;
  /** A link starts paused, unless it is one that connects. */
  abstract pause(): void;
  abstract resume(): void;
  /** Gives the connection up as a socket, for TLS. The link must not be used again. */
  abstract detach(): Socket;
  /** To use the bytes after this call, it must copy them or hold the stage. */
  protected abstract transmit(stage: Stage, start: number, end: number): void;
  protected abstract halfClose(): void;
  protected abstract destroy(reset: boolean): void;

  write(bytes: Buffer, start: number, end: number): void {
    this.bytesWritten += end - start;
    stageBytes(this, bytes, start, end);
  }

  /** Asks the system, for a link that is not being read. A unix socket cannot tell. */
  wasReset(): boolean {
    return this.remoteName() === null;
  }

  /** Writes a byte string. */
  writeText(text: string): void {
    this.bytesWritten += text.length;
    stageText(this, text);
  }

  /** Sends now what would go at the end of the turn, so that `congested` is up to date. */
  flush(): void {
    if (this.staged) sendStaged();
  }

  /** False if the kernel has all that was written. If not, the owner gets `onDrain` once it has. */
  awaitDrain(): boolean {
    this.drainAwaited = this.staged || this.congested;
    return this.drainAwaited;
  }

  /** For the stage. */
  send(stage: Stage, start: number, end: number): void {
    const wasCongested = this.congested;
    if (end > start && !this.closed && !this.writeFailed) this.transmit(stage, start, end);
    if (this.drainAwaited || this.congested !== wasCongested) sentLinks.push(this);
  }

  /** For the end of the turn. */
  reportSend(): void {
    if (this.congested) this.emit('onCongested');
    else if (this.drainAwaited && !this.staged) this.emit('onDrain');
  }

  /** Ends the sending side, after all that was written. */
  shutdown(): void {
    this.flush();
    if (!this.closed && !this.writeFailed) this.halfClose();
  }

  /** Whatever the kernel has not taken is lost. The owner hears nothing more. */
  close(reset = false): void {
    if (this.closed) return;
    this.flush();
    this.retire();
    this.destroy(reset);
  }

  /** A detached link lives as long as its socket, and must not keep its owner, and so an old plan, alive. */
  protected retire(): void {
    this.closed = true;
    this.owner = NOBODY;
  }

  protected emitData(bytes: Buffer, start: number, end: number): void {
    beginTurn();
    this.bytesRead += end - start;
    try {
      this.owner.onData(bytes, start, end);
    } catch (error) {
      reportFault(error, this);
    }
    endTurn();
  }

  protected emit(event: 'onEnd' | 'onDrain' | 'onCongested' | 'onConnect'): void {
    beginTurn();
    try {
      if (event !== 'onDrain') this.owner[event]?.();
      else if (!this.awaitDrain()) this.owner.onDrain();
    } catch (error) {
      reportFault(error, this);
    }
    endTurn();
  }

  protected emitError(error: Error): void {
    deferFor(THREAD, () => {
      runFor(THREAD, () => this.owner.onError(error));
      this.close();
    });
  }

  protected emitWriteError(error: Error): void {
    if (this.writeFailed) return;
    this.writeFailed = true;
    if (this.owner.onWriteError) deferFor(this, () => this.owner.onWriteError?.(error));
    else this.emitError(error);
  }

  /** A bug in the handling of one connection costs that connection, not the thread. */
  onFault(): void {
    this.emitError(new InternalError());
  }
}
