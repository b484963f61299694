import { onOrOff } from '../config.js';
import { FastCgiBackend } from '../peers/fastcgi.js';
import { Http1Backend } from '../peers/http1.js';
import { Http2Backend } from '../peers/http2.js';
import { random } from '../random.js';

function gateway(prefix, port, Backend, lines) {
  return {
    backends: [[port, (wire) => new Backend(wire)]],
    configure(config) {
      Object.assign(config, { prefix, port });
      config.http.push(...lines(), `${prefix}_ignore_client_abort ${random.pick('on', 'off', 'off')};`);
    },
  };
}

export const http1 = gateway('proxy', 8001, Http1Backend, () => [
  `proxy_http_version ${random.pick('1.0', '1.1', '1.1', '1.1')};`,
]);

export const http2 = gateway('proxy', 8002, Http2Backend, () => ['proxy_http_version 2;']);

export const fastcgi = gateway('fastcgi', 8003, FastCgiBackend, () => [
  'fastcgi_param REQUEST_METHOD $request_method;',
  'fastcgi_param DOCUMENT_URI $uri;',
  `fastcgi_keep_conn ${onOrOff()};`,
]);
