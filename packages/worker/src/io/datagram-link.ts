/** UDP as links: each `write` is one datagram, and so is each `onData`. What finds no room is dropped. */
import type { Address } from '@evenkeel/core/address';
import { Link, type LinkOwner, type SocketName } from './link.ts';
import type { DatagramSocket, Network, ReceivedHandle } from './network.ts';
import { type Deferred, defer } from './turn.ts';

/** What a paused link keeps. */
const MAX_HELD_DATAGRAMS = 64;
const MAX_HELD_BYTES = 131_072;
/** What a socket keeps while the kernel takes nothing. */
const MAX_UNSENT_DATAGRAMS = 1024;
const MAX_UNSENT_BYTES = 1_048_576;

function socketFor(network: Network, { host }: Address): DatagramSocket {
  return network.datagramSocket(host.includes(':') ? 'udp6' : 'udp4');
}

export abstract class DatagramLink extends Link implements Deferred {
  private readonly held: Buffer[] = [];
  private heldBytes = 0;
  private paused = true;

  constructor(protected readonly socket: DatagramSocket) {
    super();
  }

  get backlog(): number {
    return 0;
  }

  /** It has datagrams that its owner has yet to get. */
  get hasUnread(): boolean {
    return this.held.length > 0;
  }

  /** `datagram` is the link's to keep. */
  protected abstract sendDatagram(datagram: Buffer): void;

  override write(bytes: Buffer, start: number, end: number): void {
    const { socket } = this;
    if (this.closed) return;
    if (socket.getSendQueueCount() >= MAX_UNSENT_DATAGRAMS || socket.getSendQueueSize() >= MAX_UNSENT_BYTES) return;
    this.bytesWritten += end - start;
    this.sendDatagram(Buffer.from(bytes.subarray(start, end)));
  }

  override writeText(text: string): void {
    this.write(Buffer.from(text, 'latin1'), 0, text.length);
  }

  /** Returns false if the datagram was dropped. */
  receive(datagram: Buffer): boolean {
    if (!this.paused && this.held.length === 0) this.emitData(datagram, 0, datagram.length);
    else if (this.held.length >= MAX_HELD_DATAGRAMS || this.heldBytes + datagram.length > MAX_HELD_BYTES) return false;
    else {
      this.held.push(datagram);
      this.heldBytes += datagram.length;
    }
    return true;
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    if (this.held.length > 0) defer(this);
  }

  /** Hands over what was held. */
  runDeferred(): void {
    while (this.held.length > 0 && !this.paused && !this.closed) {
      const datagram = this.held.shift() as Buffer;
      this.heldBytes -= datagram.length;
      this.emitData(datagram, 0, datagram.length);
    }
  }

  detach(): never {
    throw new Error('datagrams cannot become a socket');
  }

  /** Nothing is ever staged. */
  protected transmit(): void {}

  protected halfClose(): void {}
}

/** A socket of its own, connected to one server. */
class ConnectedLink extends DatagramLink {
  /** A refusal that ICMP brought may surface at the next send. */
  private readonly onSent = (error: Error | null): void => {
    if (error) this.emitError(error);
  };

  constructor(
    network: Network,
    private readonly address: Address,
    private preamble: string,
  ) {
    super(socketFor(network, address));
    this.socket.on('message', (datagram) => this.receive(datagram)).on('error', (error) => this.emitError(error));
  }

  connect(from: Address | undefined): void {
    const { socket, address } = this;
    if (address.unix) return this.emitError(new Error('datagrams cannot be sent to a unix socket'));
    socket.once('connect', () => this.emit('onConnect'));
    socket.bind({ address: from?.host, port: from?.port, exclusive: true }, () =>
      socket.connect(address.port, address.host),
    );
  }

  remoteName(): SocketName {
    return { address: this.address.host, port: this.address.port };
  }

  localName(): SocketName | null {
    return this.closed ? null : this.socket.address();
  }

  protected sendDatagram(datagram: Buffer): void {
    const { preamble } = this;
    this.preamble = '';
    this.bytesWritten += preamble.length;
    this.socket.send(preamble === '' ? datagram : [Buffer.from(preamble, 'latin1'), datagram], this.onSent);
  }

  protected destroy(): void {
    this.socket.close();
  }
}

/** As `Network.connect`, but the link starts paused. `preamble` goes at the front of the first datagram. */
export function connectDatagrams(
  network: Network,
  to: Address,
  owner: LinkOwner,
  from: Address | undefined,
  preamble: string,
): Link {
  const link = new ConnectedLink(network, to, preamble);
  link.owner = owner;
  link.connect(from);
  return link;
}

/** Reads a bound socket's handle, the way a worker of Node's cluster module does. */
export function adoptDatagramHandle(network: Network, handle: ReceivedHandle, address: Address): DatagramSocket {
  return socketFor(network, address).bind(handle as object);
}

/** Leaves new datagrams to whoever else has the socket. It can still send. */
export function stopReceiving(handle: ReceivedHandle): void {
  (handle as unknown as { recvStop(): void }).recvStop();
}
