import { createSocket, type SocketOptions } from 'node:dgram';
import type { Network } from './network.ts';

/** Hosts are always IP addresses here, and Node's own lookup would cost each datagram a tick. */
const lookup: SocketOptions['lookup'] = (host, _, done) => done(null, host, host.includes(':') ? 6 : 4);

export const datagramSocket: Network['datagramSocket'] = (type) => createSocket({ type, lookup });
