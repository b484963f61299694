/** The fields of a request to a backend, as node:http2 takes them. */
import type { Fields } from '@evenkeel/core/http1/fields';
import { isSendable } from '@evenkeel/core/http2/hpack-encoder';

export type Http2Headers = Record<string, string | string[] | number>;

/** Adds the fields to a block for node:http2. Returns the size of their text. */
export function addFields(headers: Http2Headers, fields: Fields): number {
  let size = 0;
  fields.forEach((text, value) => {
    const name = text.toLowerCase();
    if (name === 'te' ? value !== 'trailers' : !isSendable(name)) return;
    const before = headers[name];
    headers[name] = before === undefined ? value : [before as string | string[], value].flat();
    size += name.length + value.length;
  });
  return size;
}

export function emptyHeaders(): Http2Headers {
  return Object.create(null);
}

/** Node refuses a second line of some fields, where a client may well send one. They then go as one list. */
export function sendHeaders(headers: Http2Headers, send: (headers: Http2Headers) => void): void {
  try {
    send(headers);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_HTTP2_HEADER_SINGLE_VALUE') throw error;
    for (const [name, value] of Object.entries(headers)) {
      if (Array.isArray(value) && name !== 'set-cookie') headers[name] = value.join(', ');
    }
    send(headers);
  }
}
