/** Makes a backend's head or trailers of a decoded block (RFC 9113, section 8). All that it accepts is safe in HTTP/1. */
import { Fields, unpadded } from '../http1/fields.ts';
import { type Field, isWellFormed } from './field.ts';

const STATUS = /^[1-9]\d\d$/;

/** A string is what is wrong, and goes on from the words "upstream sent". */
export function readReplyHead(block: readonly Field[], maxBytes: number): { status: number; fields: Fields } | string {
  const [first] = block;
  if (first?.name !== ':status') return 'no :status header';
  // HTTP/2 has no way to switch protocols.
  if (!STATUS.test(first.value) || first.value === '101') return 'invalid :status';
  const fields = readFields(block, 1, maxBytes, 'header');
  return typeof fields === 'string' ? fields : { status: Number(first.value), fields };
}

export function readTrailers(block: readonly Field[], endsStream: boolean, maxBytes: number): Fields | string {
  return endsStream ? readFields(block, 0, maxBytes, 'trailer') : 'trailer without end stream flag';
}

function readFields(block: readonly Field[], from: number, maxBytes: number, kind: string): Fields | string {
  const fields = new Fields();
  let size = 0;
  for (let i = 0; i < block.length; i++) {
    const { name, value } = block[i];
    size += name.length + value.length;
    if (size > maxBytes) return `too big ${kind}`;
    if (i < from) continue;
    if (!isWellFormed(name, value)) return `invalid ${kind}`;
    fields.add(name, unpadded(value, 0, value.length));
  }
  return fields;
}
