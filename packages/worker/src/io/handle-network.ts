/** Links on libuv's handles, without `net.Socket`. */

import { writeSync } from 'node:fs';
import { Socket } from 'node:net';
import type { Address } from '@evenkeel/core/address';
import { systemError } from '@evenkeel/core/errors';
import { datagramSocket } from './datagram-socket.ts';
import { duplicateSockets, setAccepting } from './duplicate.ts';
import {
  bindings,
  type Handle,
  lastWriteIsPending,
  loadBindings,
  onWritten,
  readInto,
  shutDown,
  type TcpHandle,
  type UvRequest,
} from './handles.ts';
import { postRead, readBuffer, wideReadBuffer } from './inbox.ts';
import { InboxLink } from './inbox-link.ts';
import { type Link, type LinkOwner, type SocketName, UNIX_NAME } from './link.ts';
import type { ConnectOptions, Network } from './network.ts';
import { SecureHandleLink } from './secure-handle-link.ts';
import { STAGE_BYTES, type Stage } from './stage.ts';
import { beginTurn, endTurn } from './turn.ts';

const CLIENT_SOCKET = 0;
/** With this idle time, libuv turns probes on and leaves all their settings to the system. */
const SYSTEM_KEEPALIVE = 0;

/** From this size on, the copy into the stage costs more than gathering saves. */
const MIN_DIRECT_WRITE = 16_384;

/**
 * Wide reads take fewer system calls, but a slow receiver leaves most of one with us. So a link earns them by passing
 * on this much without a pause, and a pause takes them away.
 */
const WIDEN_AFTER_BYTES = 1 << 20;

/** A write that finishes at once never uses its request, so one serves until a write does not. */
let spareWrite: UvRequest;

function onConnected(this: UvRequest, status: number): void {
  this.link.didConnect(status);
}

class HandleLink extends InboxLink {
  private pendingWrites = 0;
  private reading = false;
  private readsWide = false;
  private bytesAtPause = 0;

  constructor(
    private readonly handle: Handle,
    private readonly tcp: TcpHandle | null,
  ) {
    super();
    readInto(this, handle);
  }

  get backlog(): number {
    return this.closed ? 0 : this.handle.writeQueueSize;
  }

  remoteName(): SocketName | null {
    return this.name('getpeername');
  }

  localName(): SocketName | null {
    return this.name('getsockname');
  }

  detach(): Socket {
    this.flush();
    this.pause();
    // The handle goes on reading into a buffer of ours, so the socket has to be fed from there.
    const callback = (length: number): boolean => socket.push(Buffer.from(readBuffer.subarray(0, length)));
    const options = {
      handle: this.handle,
      allowHalfOpen: true,
      manualStart: true,
      onread: { buffer: readBuffer, callback },
    };
    const socket: Socket = new Socket(options);
    return this.yieldTo(socket);
  }

  override write(bytes: Buffer, start: number, end: number): void {
    const sent = end - start < MIN_DIRECT_WRITE ? 0 : this.writeDirectly(bytes, start, end);
    this.bytesWritten += sent;
    super.write(bytes, start + sent, end);
  }

  didRead(result: number): Buffer | undefined {
    if (result !== 0) postRead(this, result);
    const wide = this.bytesRead - this.bytesAtPause >= WIDEN_AFTER_BYTES;
    // Node may ignore a buffer that is returned for a read without bytes.
    if (wide === this.readsWide || result <= 0) return undefined;
    this.readsWide = wide;
    return wide ? wideReadBuffer : readBuffer;
  }

  didWrite(status: number): void {
    this.congested = --this.pendingWrites > 0;
    if (this.closed) return;
    if (status < 0) this.emitWriteError(systemError(status, 'send'));
    else if (!this.congested) this.emit('onDrain');
  }

  didConnect(status: number, syscall = 'connect'): void {
    if (this.closed) return;
    if (status < 0) return this.emitError(systemError(status, syscall));
    this.resume();
    this.emit('onConnect');
  }

  protected setReading(on: boolean): void {
    if (this.reading === on || this.closed) return;
    this.reading = on;
    if (!on) this.bytesAtPause = this.bytesRead;
    const status = on ? this.handle.readStart() : this.handle.readStop();
    if (status < 0) this.emitError(systemError(status, 'recv'));
  }

  protected transmit(stage: Stage, start: number, end: number): void {
    // Small writes that only join a queue must not each hold a whole stage.
    const copies = this.congested && end - start < STAGE_BYTES / 2;
    const bytes = copies ? Buffer.from(stage.view(start, end)) : stage.view(start, end);
    const status = this.handle.writeBuffer(spareWrite, bytes);
    const pending = lastWriteIsPending();
    if (status === 0 && !pending) return;
    const request = spareWrite;
    spareWrite = new bindings.WriteWrap();
    if (status < 0) return this.emitWriteError(systemError(status, 'send'));
    request.oncomplete = onWritten;
    request.link = this;
    request.bytes = bytes;
    request.stage = copies ? undefined : stage;
    request.stage?.hold();
    this.pendingWrites++;
    this.congested = true;
  }

  protected halfClose(): void {
    shutDown(this.handle);
  }

  protected destroy(reset: boolean): void {
    if (!reset || this.tcp?.reset() !== 0) this.handle.close();
  }

  /** Returns how much the kernel took. The rest goes through the stage, whose send also finds any error again. */
  private writeDirectly(bytes: Buffer, start: number, end: number): number {
    if (this.staged || this.congested || this.closed || this.writeFailed) return 0;
    try {
      return writeSync(this.handle.fd, bytes, start, end - start);
    } catch {
      return 0;
    }
  }

  private name(call: 'getpeername' | 'getsockname'): SocketName | null {
    if (this.tcp === null) return UNIX_NAME;
    const name = { address: '', family: '', port: 0 };
    return !this.closed && this.tcp[call](name) === 0 ? name : null;
  }
}

function bindTo(tcp: TcpHandle, { host, port }: Address): number {
  return host.includes(':') ? tcp.bind6(host, port, 0) : tcp.bind(host, port);
}

function startConnect(tcp: TcpHandle, request: UvRequest, { host, port }: Address, options: ConnectOptions): number {
  tcp.setNoDelay(true);
  const status = host.includes(':') ? tcp.connect6(request, host, port) : tcp.connect(request, host, port);
  if (options.keepAlive) tcp.setKeepAlive(true, SYSTEM_KEEPALIVE);
  return status;
}

export function createHandleNetwork(): Network {
  loadBindings();
  spareWrite = new bindings.WriteWrap();
  return {
    duplicate: duplicateSockets,
    datagramSocket,
    setAccepting,

    listen(received, plan, acceptor) {
      const handle = received as TcpHandle;
      const unix = plan.address.unix;
      handle.onconnection = (status, client) => {
        beginTurn();
        if (status < 0) acceptor.onAcceptError(systemError(status, 'accept'));
        else acceptor.onAccept(new HandleLink(client, unix ? null : (client as TcpHandle)));
        endTurn();
      };
      // Accepted sockets inherit these options, which saves system calls on each.
      if (!unix) handle.setNoDelay(true);
      if (!unix && plan.keepaliveMs !== null) handle.setKeepAlive(true, Math.ceil(plan.keepaliveMs / 1000));
      const status = handle.listen(plan.backlog);
      if (status < 0) acceptor.onAcceptError(systemError(status, 'listen'));
      return handle;
    },

    connect(address: Address, owner: LinkOwner, options: ConnectOptions): Link {
      const tcp = address.unix ? null : new bindings.TCP(CLIENT_SOCKET);
      const handle = tcp ?? new bindings.Pipe(CLIENT_SOCKET);
      const request = tcp ? new bindings.TCPConnectWrap() : new bindings.PipeConnectWrap();
      const link = new HandleLink(handle, tcp);
      link.owner = owner;
      request.oncomplete = onConnected;
      request.link = link;
      const bound = tcp && options.from ? bindTo(tcp, options.from) : 0;
      const status =
        bound || (tcp ? startConnect(tcp, request, address, options) : handle.connect(request, address.host));
      if (status < 0) link.didConnect(status, bound < 0 ? 'bind' : 'connect');
      return link;
    },

    secure: (socket, unix) => new SecureHandleLink(socket, unix),
  };
}
