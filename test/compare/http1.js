/** HTTP/1 messages on a wire, for clients and backends alike. It shares no code with the product. */
import { bodyOf, byName, splitField } from './traffic.js';

const lines = (fields = []) => fields.map((line) => `${line}\r\n`).join('');

/** Gives the head and the framed body. `chunkSize` and `chunkExtension` of the message shape its chunks. */
export function encodeMessage(firstLine, fields, message, framing) {
  const body = bodyOf(message);
  const head = (...more) => `${firstLine}\r\n${lines([...fields, ...more])}\r\n`;
  if (framing === 'length') return [head(`Content-Length: ${body.length}`), body];
  if (framing !== 'chunked') return [head(), body];
  const { chunkSize = 4000, chunkExtension = '', trailers } = message;
  let chunks = '';
  for (let at = 0; at < body.length; at += chunkSize) {
    const chunk = body.slice(at, at + chunkSize);
    chunks += `${chunk.length.toString(16)}${chunkExtension}\r\n${chunk}\r\n`;
  }
  return [head('Transfer-Encoding: chunked'), `${chunks}0\r\n${lines(trailers)}\r\n`];
}

export async function readHead(wire) {
  const [line, ...fields] = (await wire.readUntil('\r\n\r\n')).slice(0, -4).split('\r\n');
  return { line, fields: byName(fields.map(splitField)) };
}

/** Gives `{ body }`, and `trailers` if there are any. With `untilClose`, a body without framing ends at the close. */
export async function readBody(wire, { fields }, untilClose) {
  if (fields['transfer-encoding']?.[0] === 'chunked') return readChunks(wire);
  if (fields['content-length']) return { body: await wire.read(Number(fields['content-length'][0]) || 0) };
  return { body: untilClose ? await wire.readToEnd() : '' };
}

async function readChunks(wire) {
  let body = '';
  for (;;) {
    const line = await wire.readUntil('\r\n');
    if (!/^[0-9a-f]+\r\n$/i.test(line)) return { body, malformedChunk: line };
    const size = Number.parseInt(line, 16);
    if (size === 0) break;
    body += (await wire.read(size + 2)).slice(0, -2);
  }
  const trailers = [];
  for (let line = await wire.readUntil('\r\n'); line !== '\r\n'; line = await wire.readUntil('\r\n')) {
    trailers.push(splitField(line.slice(0, -2)));
  }
  return trailers.length > 0 ? { body, trailers: byName(trailers) } : { body };
}
