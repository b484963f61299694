import type { Socket } from 'node:dgram';
import type { TLSSocket } from 'node:tls';
import type { Address } from '@evenkeel/core/address';
import type { ListenerPlan } from '@evenkeel/core/config/plan';
import type { Link, LinkOwner } from './link.ts';

/** A socket's handle, as it arrives from another process. */
export interface ReceivedHandle {
  close(): void;
}

export interface Acceptor {
  onAccept(link: Link): void;
  onAcceptError(error: Error): void;
}

export interface ConnectOptions {
  /** The local address to bind. Port 0 lets the kernel choose. */
  from?: Address;
  keepAlive?: boolean;
}

/** A link over TLS. It holds back bytes in both directions until it is established. */
export interface SecureLink extends Link {
  /** The handshake is done and the peer accepted: the owner gets `onConnect`. */
  establish(): void;
}

export const CLOSED_IN_HANDSHAKE = 'peer closed connection in SSL handshake';

export type DatagramSocket = Socket;

/** One way to make links. */
export interface Network {
  /** This thread's own handles on sockets that the primary has bound. */
  duplicate(descriptors: readonly number[]): Promise<ReceivedHandle[]>;
  /** A UDP socket that is not bound yet. It takes IP addresses, not names. */
  datagramSocket(type: 'udp4' | 'udp6'): DatagramSocket;
  /** Takes the handle over. Returns what stops listening. */
  listen(handle: ReceivedHandle, plan: ListenerPlan, acceptor: Acceptor): ReceivedHandle;
  /** For a handle that `listen` took. While it does not accept, connections wait in the backlog. */
  setAccepting(handle: ReceivedHandle, on: boolean): void;
  /** `address.host` is an IP address or a path. The owner gets `onConnect` or `onError`, never during this call. */
  connect(address: Address, owner: LinkOwner, options: ConnectOptions): Link;
  /** Takes over a socket whose handshake has yet to begin. */
  secure(socket: TLSSocket, unix: boolean): SecureLink;
}
