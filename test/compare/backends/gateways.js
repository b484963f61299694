/**
 * FastCGI, SCGI, uwsgi and memcached backends. They take the same replies as HTTP ones. `statusAs` is "field" (the
 * default), "line" or "none". FastCGI also reads `stderr`, `lateStderr`, `recordSize` and `padding`; memcached `flags`.
 */
import { STATUS_CODES } from 'node:http';
import net from 'node:net';
import { play, serveEach } from '../script.js';
import { bodyOf } from '../traffic.js';

const bytesOf = (text) => Buffer.from(text, 'latin1');

function byParam(pairs) {
  const params = {};
  for (const [name, value] of pairs) params[name] = [...(params[name] ?? []), value];
  return params;
}

/** A program's output, as head and body. */
function encodeOutput(reply) {
  if (reply.raw !== undefined) return ['', reply.raw];
  const { status = 200, reason = STATUS_CODES[status] ?? '', statusAs = 'field', fields = [], eol = '\r\n' } = reply;
  const body = (status === 204 || status === 304) && !reply.bodyAnyway ? '' : bodyOf(reply);
  const first = { field: [`Status: ${status} ${reason}`], line: [`HTTP/1.1 ${status} ${reason}`], none: [] }[statusAs];
  const length = (reply.framing ?? 'length') === 'length' ? [`Content-Length: ${body.length}`] : [];
  return [[...first, ...fields, ...length, '', ''].join(eol), body];
}

const [BEGIN_REQUEST, END_REQUEST, PARAMS, STDIN, STDOUT, STDERR] = [1, 3, 4, 5, 6, 7];

function record(type, content, padding = 0) {
  const { length } = content;
  return String.fromCharCode(1, type, 0, 1, length >> 8, length & 255, padding, 0) + content + '\0'.repeat(padding);
}

function records(type, text = '', { recordSize = 8000, padding } = {}) {
  let all = '';
  for (let at = 0; at < text.length; at += recordSize) all += record(type, text.slice(at, at + recordSize), padding);
  return all;
}

async function readRecord(wire, expected) {
  const header = bytesOf(await wire.read(8));
  const length = header.readUInt16BE(4);
  if (header[1] !== expected) wire.close();
  return (await wire.read(length + header[6])).slice(0, length);
}

async function readStream(wire, type) {
  let all = '';
  for (let part = await readRecord(wire, type); part !== ''; part = await readRecord(wire, type)) all += part;
  return all;
}

function fastcgiPairs(text) {
  const bytes = bytesOf(text);
  const pairs = [];
  let at = 0;
  const advance = (count) => {
    at += count;
    return at - count;
  };
  const size = () => (bytes[at] < 128 ? bytes[advance(1)] : bytes.readUInt32BE(advance(4)) & 0x7fffffff);
  while (at < bytes.length) pairs.push([size(), size()].map((length) => text.slice(advance(length), at)));
  return pairs;
}

async function serveFastcgi(backend, wire, reuse) {
  const keeps = (await readRecord(wire, BEGIN_REQUEST))[2] === '\x01';
  const request = {
    keeps,
    params: byParam(fastcgiPairs(await readStream(wire, PARAMS))),
    ...reuse(),
    incomplete: true,
  };
  const reply = backend.receive(request);
  request.body = await readStream(wire, STDIN);
  delete request.incomplete;
  const [head, body] = encodeOutput(reply);
  const before = records(STDERR, reply.stderr) + records(STDOUT, head, reply);
  const after = records(STDERR, reply.lateStderr) + record(STDOUT, '') + record(END_REQUEST, '\0'.repeat(8));
  if (!(await play(wire, reply, before, records(STDOUT, body, reply) + after))) return false;
  if (!keeps) wire.end();
  return keeps;
}

/** SCGI and uwsgi: a bare body of the stated length, and a reply that ends with the connection. */
async function serveBare(backend, wire, request) {
  const reply = backend.receive(Object.assign(request, { incomplete: true }));
  request.body = await wire.read(Number(request.params.CONTENT_LENGTH?.[0]) || 0);
  delete request.incomplete;
  if (await play(wire, reply, ...encodeOutput(reply))) wire.end();
  return false;
}

async function serveScgi(backend, wire) {
  const words = (await wire.read(Number.parseInt(await wire.readUntil(':'), 10) + 1)).split('\0');
  const pairs = Array.from({ length: words.length >> 1 }, (_, index) => words.slice(2 * index, 2 * index + 2));
  return serveBare(backend, wire, { params: byParam(pairs) });
}

export async function serveUwsgi(backend, wire, _reuse, about) {
  const header = bytesOf(await wire.read(4));
  let rest = await wire.read(header.readUInt16LE(1));
  const word = () => {
    const end = 2 + rest.charCodeAt(0) + 256 * rest.charCodeAt(1);
    const text = rest.slice(2, end);
    rest = end <= rest.length ? rest.slice(end) : '';
    return text;
  };
  const pairs = [];
  while (rest !== '') pairs.push([word(), word()]);
  return serveBare(backend, wire, { ...about, modifiers: [header[0], header[3]], params: byParam(pairs) });
}

async function serveMemcached(backend, wire, reuse) {
  const line = (await wire.readUntil('\r\n')).slice(0, -2);
  const reply = backend.receive({ line, ...reuse() });
  const { status = 200, flags = 0 } = reply;
  if (status >= 500) return play(wire, reply, 'SERVER_ERROR out of memory\r\n', '');
  if (status >= 400) return play(wire, reply, 'END\r\n', '');
  const value = bodyOf(reply);
  return play(wire, reply, `VALUE ${line.slice(4)} ${flags} ${value.length}\r\n`, `${value}\r\nEND\r\n`);
}

const serving = (serveOne) => (backend) => {
  const onSocket = (socket) => serveEach(backend, socket, (wire, reuse) => serveOne(backend, wire, reuse));
  return backend.listen(net.createServer({ allowHalfOpen: true }, onSocket));
};

const PROTOCOLS = { fastcgi: serveFastcgi, scgi: serveScgi, uwsgi: serveUwsgi, memcached: serveMemcached };

/** Two of each: `fastcgi1`, `fastcgi2` and so on. */
export const backends = Object.fromEntries(
  Object.entries(PROTOCOLS).flatMap(([name, serveOne]) => [1, 2].map((number) => [name + number, serving(serveOne)])),
);
