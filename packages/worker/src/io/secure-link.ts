/**
 * TLS as a link. Node's `TLSSocket` makes the handshake, and the network in use carries the bytes after it.
 * The owner gets `onConnect` once the peer is accepted; until then nothing is sent for it and nothing reaches it.
 */

import type { EventEmitter } from 'node:events';
import { connect as connectPlain, type Server, Socket } from 'node:net';
import { type ConnectionOptions, connect, type SecureContext, TLSSocket, type TLSSocketOptions } from 'node:tls';
import type { Address } from '@evenkeel/core/address';
import type { TlsConnection } from '@evenkeel/core/tls/connection';
import { type Link, type LinkOwner, UNIX_NAME } from './link.ts';
import type { ConnectOptions, Network, SecureLink } from './network.ts';
import { StreamLink, socketOptions } from './stream-network.ts';
import { inTurn } from './turn.ts';

/** Hears how a handshake ends, once, before the link's owner does. */
export interface Handshake {
  /** An error refuses the peer. */
  onSecure(connection: TlsConnection): Error | null;
  /** Null if the owner closed the link first. Not called if the connection itself was never made. */
  onFailure(error: Error | null): void;
}

interface Internals {
  ssl: { verifyError(): NodeJS.ErrnoException | null; setOCSPResponse(response: Buffer): void };
  secureConnecting: boolean;
  _tlsOptions: TLSSocketOptions;
  _releaseControl(): void;
}

/** Why OpenSSL does not trust the peer's certificate. Node makes it public only on the sockets of a `tls.Server`. */
export function verifyErrorOf(connection: TlsConnection): NodeJS.ErrnoException | null {
  return (connection as unknown as Internals).ssl.verifyError();
}

function watch(socket: TLSSocket, link: SecureLink, handshake: Handshake): void {
  let failure: Error | null = null;
  let connected = !socket.connecting;
  const onConnect = (): void => {
    connected = true;
  };
  const onError = (error: Error): void => {
    failure ??= error;
    if ('reason' in error) error.message = `SSL handshake failed: ${error.reason}`;
    if (connected) settle(() => handshake.onFailure(failure));
  };
  const onClose = (): void => settle(() => connected && failure === null && handshake.onFailure(null));
  const onSecure = (): void =>
    settle(() => {
      if (link.closed) return;
      let refusal: Error | null = new Error('internal error');
      try {
        refusal = handshake.onSecure(socket);
      } finally {
        if (refusal === null) link.establish();
        else socket.destroy(refusal);
      }
    });
  // Without its listeners the socket keeps nothing of the handshake alive.
  const settle = (action: () => void): void => {
    socket.off('connect', onConnect).off('error', onError).off('close', onClose).off('secure', onSecure);
    inTurn(link, action);
  };
  socket.prependListener('error', onError).on('connect', onConnect).on('close', onClose).on('secure', onSecure);
}

/**
 * Node gives a session an input buffer of 1 KiB, and another 16 KiB for good once that has been full. A ClientHello
 * with a post-quantum key is longer, so it is handed over in pieces.
 */
const MAX_PIECE_BYTES = 1000;

function handOverInPieces(raw: Socket, socket: TLSSocket): void {
  const { read } = raw;
  raw.read = (size = Math.min(raw.readableLength, MAX_PIECE_BYTES)) => (socket.destroyed ? null : read.call(raw, size));
}

export interface AcceptOptions extends Pick<TLSSocketOptions, 'secureContext' | 'requestCert' | 'ALPNProtocols'> {
  /** Keeps sessions by id. Node takes it for the `tls.Server` that it asks for them. */
  sessions: EventEmitter | null;
  /** Verifies the client's certificate, in place of the context that asked for it. */
  verifier: SecureContext | undefined;
  /** An OCSP response, for a client that asks for one. */
  staple: Buffer | null;
}

/** Takes `plain` over. `hello` is all that has been read from it. The new link starts paused. */
export function acceptTls(
  network: Network,
  plain: Link,
  hello: Buffer,
  { verifier, staple, sessions, ...options }: AcceptOptions,
  handshake: Handshake,
): Link {
  const { owner } = plain;
  const unix = plain.localName() === UNIX_NAME;
  const raw = plain.detach();
  raw.unshift(hello);
  const server = sessions as Server;
  const socket = new TLSSocket(raw, { ...options, server, isServer: true, rejectUnauthorized: false });
  // What a `tls.Server` does for its sockets: else errors are kept from us, and node:http2 waits for ever.
  const internals = socket as unknown as Internals;
  internals._releaseControl();
  internals.secureConnecting = false;
  // OpenSSL has its copy. This one would keep a slab of Node's buffer pool alive.
  internals._tlsOptions.ALPNProtocols = undefined;
  if (staple !== null) internals.ssl.setOCSPResponse(staple);
  // Node's own reader of the ClientHello, which a session cache needs, wants it in one piece.
  if (sessions === null) handOverInPieces(raw, socket);
  // Node has queued its answer to the ClientHello ahead of this.
  if (verifier) process.nextTick(() => socket.destroyed || socket.setKeyCert(verifier));
  const link = network.secure(socket, unix);
  link.owner = owner;
  watch(socket, link, handshake);
  return link;
}

/** For a connection that cannot even be begun: the owner gets `onError`, after this call. */
export function failedLink(owner: LinkOwner, error: Error): Link {
  const link = new StreamLink(new Socket().destroy(error), false);
  link.owner = owner;
  return link;
}

export interface SecureConnectOptions extends ConnectOptions {
  /** A byte string that goes ahead of the handshake: a PROXY header. */
  preamble?: string;
}

/** Node holds a handshake back until the socket's own writes are done. */
function withPreamble(socket: Socket, preamble: string): Socket {
  socket.write(preamble, 'latin1');
  return socket;
}

export function connectTls(
  network: Network,
  address: Address,
  owner: LinkOwner,
  options: SecureConnectOptions,
  tlsOptions: ConnectionOptions,
  handshake: Handshake & { onSession(session: Buffer): void },
): Link {
  const target = socketOptions(address, options);
  const transport = options.preamble ? { socket: withPreamble(connectPlain(target), options.preamble) } : target;
  const socket = connect({ ...transport, ...tlsOptions });
  if (!address.unix) socket.setNoDelay(true);
  // Asked before the socket exists, libuv would put times of its own in place of the system's.
  if (!address.unix && options.keepAlive) socket.once('connect', () => socket.setKeepAlive(true));
  socket.on('session', (session) => handshake.onSession(session));
  const link = network.secure(socket, address.unix);
  link.owner = owner;
  link.resume();
  watch(socket, link, handshake);
  return link;
}
