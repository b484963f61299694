/** Backends behind TLS. Each request's record tells what the handshake had. */
import tls from 'node:tls';
import { identity } from '../certificates.js';
import { serveEach } from '../script.js';
import { serveUwsgi } from './gateways.js';
import { serveHttp } from './http.js';
import { serveHttp2 } from './http2.js';
import { serveBytes } from './stream.js';

const secured = (name, serve, options) => (backend) => {
  const { cert, key } = identity(name);
  const read = (file) => backend.lane.readFile(file);
  const settings = { cert: read(cert), key: read(key), requestCert: true, rejectUnauthorized: false, ...options };
  const server = tls.createServer({ ...settings, allowHalfOpen: true }, (socket) => {
    const client = socket.getPeerCertificate().subject?.CN;
    serve(backend, socket, { tls: { name: socket.servername, protocol: socket.getProtocol(), client } });
  });
  return backend.listen(server.on('tlsClientError', (_, socket) => socket.destroy()));
};

/** Whether a proxy that refuses the certificate has finished its handshake by then is chance. */
function onceSpokenTo(backend, socket, about) {
  const onEnd = () => socket.end();
  socket.on('error', () => {}).once('end', onEnd);
  socket.once('data', (bytes) => {
    socket.off('end', onEnd).pause().unshift(bytes);
    serveBytes(backend, socket, about);
    socket.resume();
  });
}

export const backends = {
  tlsSite: secured('site', serveHttp),
  tlsOther: secured('other-chain', serveHttp, { maxVersion: 'TLSv1.2' }),
  tlsAddress: secured('address', serveHttp),
  tlsRsa: secured('rsa', serveHttp),
  tlsRevoked: secured('revoked', serveHttp),
  tlsSelf: secured('self', serveHttp),
  tlsUwsgi: secured('site', (backend, socket, about) =>
    serveEach(backend, socket, (wire, reuse) => serveUwsgi(backend, wire, reuse, about)),
  ),
  h2Tls: secured('site', serveHttp2, { ALPNProtocols: ['h2'] }),
  tlsBytes: secured('site', onceSpokenTo),
};
