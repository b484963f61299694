/** Real backends for the protocols other than HTTP. In a template, each reads as its address. */
import grpc from '@grpc/grpc-js';
import { tempDir } from './files.js';
import { freePort } from './ports.js';
import { startDaemon } from './programs.js';
import { defer } from './scope.js';

export const PHP_FPM = 'php-fpm8.2';
export const UWSGI = ['uwsgi', '/usr/lib/uwsgi/plugins/python3_plugin.so'];

const at = (port, rest) => ({ port, toString: () => `127.0.0.1:${port}`, ...rest });

/** `scripts` are put in `dir`. */
export async function startPhp(t, scripts) {
  const port = await freePort();
  const pool = `[global]\nerror_log = fpm.log\n[www]\nlisten = 127.0.0.1:${port}\npm = static\npm.max_children = 4\n`;
  const dir = tempDir(t, { ...scripts, 'fpm.conf': pool });
  await startDaemon(t, PHP_FPM, ['-F', '-R', '-n', '-p', dir, '-y', `${dir}/fpm.conf`], { ready: port });
  return at(port, { dir });
}

/** One WSGI application on a socket for each of `options`, such as `--scgi-socket`. `suffix` follows its address. */
export async function startUwsgi(t, application, options) {
  const dir = tempDir(t, { 'app.py': application });
  const args = ['--plugin', 'python3', '--wsgi-file', `${dir}/app.py`, '--die-on-term', '--buffer-size', 32768];
  const sockets = [];
  for (const [option, suffix = ''] of options) {
    sockets.push(at(await freePort()));
    args.push(option, `${sockets.at(-1)}${suffix}`);
  }
  await startDaemon(t, 'uwsgi', args, { ready: ({ stderr }) => stderr.includes('spawned uWSGI worker') });
  return sockets;
}

export async function startMemcached(t) {
  const port = await freePort();
  const args = ['-l', '127.0.0.1', '-p', port, '-U', 0, '-t', 1, '-u', 'root'];
  return at(port, { process: await startDaemon(t, 'memcached', args, { ready: port }) });
}

const same = (bytes) => bytes;

/** Messages are plain buffers. `methods` maps a path to `[type, handler]`, with grpc-js's types such as `bidi`. */
export async function startGrpc(t, methods, credentials = grpc.ServerCredentials.createInsecure()) {
  const server = new grpc.Server();
  for (const [path, [type, handler]] of Object.entries(methods)) server.register(path, handler, same, same, type);
  const backend = at(await freePort(), { stop: () => server.forceShutdown() });
  await new Promise((resolve, reject) => {
    server.bindAsync(String(backend), credentials, (error) => (error ? reject(error) : resolve()));
  });
  defer(t, backend.stop);
  return backend;
}

export function grpcClient(t, port) {
  const client = new grpc.Client(`127.0.0.1:${port}`, grpc.credentials.createInsecure(), {
    'grpc.enable_http_proxy': 0,
  });
  defer(t, () => client.close());
  return {
    channel: client,
    /** Gives `{ code, details, metadata, reply }`, where the metadata is that of the trailers. */
    unary(path, message = '', metadata = new grpc.Metadata()) {
      return new Promise((resolve) => {
        let reply;
        const call = client.makeUnaryRequest(path, same, same, Buffer.from(message), metadata, (_, bytes) => {
          reply = bytes?.toString();
        });
        call.on('status', (status) => resolve({ ...status, reply }));
      });
    },
    /** Gives the call, whose `ended` is a promise of its status. */
    stream(path, options = {}) {
      const call = client.makeBidiStreamRequest(path, same, same, options).on('error', () => {});
      return Object.assign(call, { ended: new Promise((resolve) => call.on('status', resolve)) });
    },
  };
}
