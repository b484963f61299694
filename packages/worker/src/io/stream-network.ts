/** Links on Node's public streams: the fallback for plain sockets, and the way to carry any other stream. */

import { connect, createServer, type NetConnectOpts, type Socket } from 'node:net';
import type { Address } from '@evenkeel/core/address';
import { datagramSocket } from './datagram-socket.ts';
import { duplicateSockets, setAccepting } from './duplicate.ts';
import { hasLostPeer, Link, type SocketName, UNIX_NAME } from './link.ts';
import { CLOSED_IN_HANDSHAKE, type ConnectOptions, type Network, type SecureLink } from './network.ts';
import type { Stage } from './stage.ts';
import { inTurn, THREAD } from './turn.ts';

export class StreamLink extends Link {
  private readonly onData = (bytes: Buffer): void => this.emitData(bytes, 0, bytes.length);
  protected readonly onEnd = (): void => this.emit('onEnd');
  private readonly onError = (error: Error): void => this.emitError(error);
  private ownWrites: Pick<Socket, '_write' | '_writev'> | null = null;
  protected readonly onConnect = (): void => this.emit('onConnect');
  private pendingWrites = 0;

  constructor(
    protected readonly socket: Socket,
    private readonly unix: boolean,
  ) {
    super();
    socket.pause();
    socket.on('data', this.onData).on('end', this.onEnd).on('error', this.onError).on('connect', this.onConnect);
    this.outliveWriteErrors();
  }

  get backlog(): number {
    return this.socket.writableLength;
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

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  detach(): Socket {
    this.flush();
    this.retire();
    Object.assign(this.socket, this.ownWrites);
    return this.socket.pause().off('data', this.onData).off('end', this.onEnd).off('connect', this.onConnect);
  }

  protected transmit(stage: Stage, start: number, end: number): void {
    // A stream does not say at once whether it is done with the bytes, so it gets a copy.
    this.pendingWrites++;
    this.socket.write(Buffer.from(stage.view(start, end)), (error) => {
      if (--this.pendingWrites > 0 || error || !this.congested) return;
      this.congested = false;
      this.emit('onDrain');
    });
    this.congested ||= this.socket.writableLength > 0;
  }

  protected halfClose(): void {
    this.socket.end();
  }

  protected destroy(reset: boolean): void {
    if (reset && !this.unix) this.socket.resetAndDestroy();
    else this.socket.destroy();
  }

  /** A stream destroys itself when a write fails, and with it what the peer has already sent. So it is never told. */
  private outliveWriteErrors(): void {
    const { socket } = this;
    const { _write, _writev } = socket;
    const divert = (done: () => void) => (error?: Error | null) => {
      if (error && !this.closed) {
        this.congested = false;
        this.emitWriteError(error);
      }
      done();
    };
    this.ownWrites = { _write, _writev };
    socket._write = (chunk, encoding, done) => _write.call(socket, chunk, encoding, divert(done));
    if (_writev) socket._writev = (chunks, done) => _writev.call(socket, chunks, divert(done));
  }

  private name(address: string | undefined, port: number | undefined): SocketName | null {
    if (this.unix) return UNIX_NAME;
    return address === undefined || port === undefined ? null : { address, port };
  }
}

class SecureStreamLink extends StreamLink implements SecureLink {
  private established = false;
  private paused = true;
  private readonly onEarlyEnd = (): void => void this.socket.destroy(new Error(CLOSED_IN_HANDSHAKE));

  constructor(socket: Socket, unix: boolean) {
    super(socket, unix);
    socket.off('connect', this.onConnect).off('end', this.onEnd).prependListener('end', this.onEarlyEnd);
    // It must flow, or a peer that leaves in the middle of the handshake would go unnoticed.
    socket.resume().cork();
  }

  establish(): void {
    this.established = true;
    this.socket.off('end', this.onEarlyEnd).on('end', this.onEnd).uncork();
    if (this.paused) this.socket.pause();
    this.emit('onConnect');
  }

  override pause(): void {
    this.paused = true;
    if (this.established) super.pause();
  }

  override resume(): void {
    this.paused = false;
    super.resume();
  }

  /** Leaves Node the turns of its loop that it needs to send close_notify. */
  protected override destroy(reset: boolean): void {
    if (this.established && !reset && !this.congested) this.socket.end();
    setImmediate(() => setImmediate(() => this.socket.destroy()));
  }
}

export function socketOptions({ host, port, unix }: Address, { from, keepAlive }: ConnectOptions): NetConnectOpts {
  const to = unix ? { path: host } : { host, port, localAddress: from?.host, localPort: from?.port || undefined };
  return { ...to, allowHalfOpen: true, noDelay: true, keepAlive };
}

export const streamNetwork: Network = {
  duplicate: duplicateSockets,
  datagramSocket,
  setAccepting,

  listen(handle, plan, acceptor) {
    const keepAlive = { keepAlive: plan.keepaliveMs !== null, keepAliveInitialDelay: plan.keepaliveMs ?? 0 };
    const server = createServer({ allowHalfOpen: true, pauseOnConnect: true, noDelay: true, ...keepAlive })
      .on('connection', (socket) => inTurn(THREAD, () => acceptor.onAccept(new StreamLink(socket, plan.address.unix))))
      .on('error', (error) => inTurn(THREAD, () => acceptor.onAcceptError(error)));
    if (!plan.address.unix) return server.listen(handle, plan.backlog);
    // listen() would wrap a unix handle's descriptor in a second handle, and both would close it.
    const adopter = Object.assign(server, { _handle: handle }) as unknown as { _listen2(...args: unknown[]): void };
    adopter._listen2(null, -1, -1, plan.backlog);
    return server;
  },

  connect(address, owner, options) {
    const link = new StreamLink(connect(socketOptions(address, options)), address.unix);
    link.owner = owner;
    link.resume();
    return link;
  },

  secure: (socket, unix) => new SecureStreamLink(socket, unix),
};
