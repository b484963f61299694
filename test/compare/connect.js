import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';

const contexts = new Map();

/** Making a context costs as much as the handshake. */
function contextFor({ servername: _, ALPNProtocols: __, ...options }, identity) {
  const key = `${JSON.stringify(options)}${identity.cert}${identity.key}`;
  if (!contexts.has(key)) contexts.set(key, tls.createSecureContext({ ...options, ...identity }));
  return contexts.get(key);
}

/**
 * Opens a visit's connection. `from` is the client's address, `preamble` a PROXY header, and `tls` holds options of
 * `tls.connect`, whose `cert` and `key` name files of the prefix. Gives null if the handshake fails.
 */
export async function connect(visit, run) {
  const socket = net.connect({ ...run.address(visit.listener), localAddress: visit.from, allowHalfOpen: true });
  run.own(socket.on('error', () => {}));
  await once(socket, 'connect');
  run.clientPorts.push(socket.localPort);
  if (visit.preamble) await new Promise((resolve) => socket.write(visit.preamble, 'latin1', resolve));
  if (!visit.tls) return socket;

  const { cert, key, ...options } = visit.tls;
  const secureContext = contextFor(options, cert && key ? { cert: run.readFile(cert), key: run.readFile(key) } : {});
  const secure = tls.connect({ socket, rejectUnauthorized: false, ...options, secureContext });
  run.own(secure.on('error', () => {}));
  return new Promise((resolve) => {
    secure.once('secureConnect', () => resolve(secure));
    for (const event of ['error', 'end', 'close']) secure.once(event, () => resolve(null));
  });
}
