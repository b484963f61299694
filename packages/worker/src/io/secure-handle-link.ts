/**
 * A link on the handle of a `TLSSocket`, past its stream. That handle differs from a socket's in three ways:
 * it takes one write at a time and never says at once that it is done; it encrypts at once, and so keeps no bytes
 * of ours; and it hands over all that it has decrypted, even once it is told to stop.
 */
import type { TLSSocket } from 'node:tls';
import { systemError } from '@evenkeel/core/errors';
import { bindings, END_OF_FILE, type Handle, onWritten, readInto, shutDown } from './handles.ts';
import { postRead } from './inbox.ts';
import { InboxLink } from './inbox-link.ts';
import { hasLostPeer, type SocketName, UNIX_NAME } from './link.ts';
import { CLOSED_IN_HANDSHAKE, type SecureLink } from './network.ts';
import type { Stage } from './stage.ts';

interface TlsHandle extends Handle {
  /** The socket's own handle. */
  _parent: Handle;
  /** Shared with Node's stream, which starts the reading. */
  reading: boolean;
}

/** A write that the kernel had room for is done within a turn of the loop. This bounds the wait if it had none. */
const LAST_WRITE_MS = 5000;

export class SecureHandleLink extends InboxLink implements SecureLink {
  private readonly handle: TlsHandle;
  private established = false;
  private writing = false;
  private shutdownWanted = false;
  /** What waits for the write in progress. */
  private queue: Buffer[] | null = null;
  private lastWriteTimer: NodeJS.Timeout | null = null;

  constructor(
    private readonly socket: TLSSocket,
    private readonly unix: boolean,
  ) {
    super();
    this.handle = (socket as unknown as { _handle: TlsHandle })._handle;
    readInto(this, this.handle);
    socket.on('error', (error) => this.emitError(error));
  }

  get backlog(): number {
    if (!this.usable) return 0;
    return (this.queue ?? []).reduce((sum, bytes) => sum + bytes.length, this.handle._parent.writeQueueSize);
  }

  remoteName(): SocketName | null {
    return this.name(this.socket.remoteAddress, this.socket.remotePort);
  }

  override wasReset(): boolean {
    return hasLostPeer(this.socket);
  }

  localName(): SocketName | null {
    return this.name(this.socket.localAddress, this.socket.localPort);
  }

  establish(): void {
    this.established = true;
    this.writeQueued();
    this.emit('onConnect');
    if (this.paused) this.setReading(false);
  }

  detach(): never {
    throw new Error('a TLS link cannot become a socket');
  }

  didRead(result: number): undefined {
    if (result === 0) return;
    if (this.established) postRead(this, result);
    else if (result < 0) {
      this.socket.destroy(result === END_OF_FILE ? new Error(CLOSED_IN_HANDSHAKE) : systemError(result, 'recv'));
    }
  }

  didWrite(status: number): void {
    this.writing = false;
    if (this.closed) {
      if (this.lastWriteTimer !== null) this.finish(status === 0);
      return;
    }
    if (status < 0) return this.emitWriteError(systemError(status, 'send'));
    const wasCongested = this.congested;
    this.congested = false;
    this.writeQueued();
    if (wasCongested && !this.congested) this.emit('onDrain');
  }

  didConnect(): void {}

  protected transmit(stage: Stage, start: number, end: number): void {
    if (this.established && !this.writing) this.encrypt(stage.view(start, end));
    else {
      this.queue ??= [];
      this.queue.push(Buffer.from(stage.view(start, end)));
      this.congested = true;
    }
  }

  protected halfClose(): void {
    this.shutdownWanted = !this.established || this.writing;
    if (!this.shutdownWanted && this.usable) shutDown(this.handle);
  }

  protected destroy(reset: boolean): void {
    const clean = this.established && !reset && !this.congested;
    this.queue = null;
    if (clean && this.writing) this.lastWriteTimer = setTimeout(() => this.finish(false), LAST_WRITE_MS);
    else this.finish(clean);
  }

  private get usable(): boolean {
    return !this.closed && !this.socket.destroyed;
  }

  private finish(notify: boolean): void {
    clearTimeout(this.lastWriteTimer ?? undefined);
    this.lastWriteTimer = null;
    // OpenSSL may be in the middle of a read that has called us.
    setImmediate(() => {
      if (notify && !this.socket.destroyed) shutDown(this.handle);
      this.socket.destroy();
    });
  }

  private encrypt(bytes: Uint8Array): void {
    if (this.socket.destroyed) return;
    const request = new bindings.WriteWrap();
    request.oncomplete = onWritten;
    request.link = this;
    const status = this.handle.writeBuffer(request, bytes);
    if (status < 0) return this.emitWriteError(systemError(status, 'send'));
    this.writing = true;
    this.congested ||= this.handle._parent.writeQueueSize > 0;
  }

  private writeQueued(): void {
    const { queue } = this;
    this.queue = null;
    if (queue !== null) this.encrypt(queue.length === 1 ? queue[0] : Buffer.concat(queue));
    else if (this.shutdownWanted) this.halfClose();
  }

  protected setReading(on: boolean): void {
    if (!this.established || !this.usable || this.handle.reading === on) return;
    this.handle.reading = on;
    if (on) this.handle.readStart();
    else this.handle.readStop();
  }

  private name(address: string | undefined, port: number | undefined): SocketName | null {
    if (this.unix) return UNIX_NAME;
    return address === undefined || port === undefined ? null : { address, port };
  }
}
