/**
 * Judges a head line by line, as nginx reads it. The order matters in a head that is large or faulty: Host changes the
 * server whose limits apply, and a refused request keeps only the fields up to its fault.
 */
import { FieldName, Fields } from '@evenkeel/core/http1/fields';
import { isSingleton } from '@evenkeel/core/http1/framing';
import { HOST } from '@evenkeel/core/http1/names';
import { OwnStatus } from '@evenkeel/core/http1/status';
import { admitHost, keepsField, refuse } from '../admit.ts';
import type { Exchange } from '../exchange.ts';
import type { VirtualHosts } from '../http-runtime.ts';
import type { VirtualServer } from '../virtual-server.ts';

/** nginx reads a head into a first buffer and then into large ones, and no line may span two. */
export class HeadBuffers {
  private room: number;
  private largeTaken = 0;

  constructor(server: VirtualServer) {
    this.room = server.firstHeadBuffer;
  }

  /** False if the line finds no room. */
  take(length: number, { largeHeadBuffers: { count, size } }: VirtualServer): boolean {
    if (length > this.room) {
      if (length > size || this.largeTaken >= count) return false;
      this.largeTaken++;
      this.room = size;
    }
    this.room -= length;
    return true;
  }
}

/**
 * Moves `parsed` into the request. `lines` are those after the request line, as they were sent; the one after the last
 * field is empty, faulty or unfinished. Returns 0, or the status that refuses the request.
 */
export function admitLines(
  exchange: Exchange,
  hosts: VirtualHosts,
  parsed: Fields,
  lines: string[],
  buffers: HeadBuffers,
): number {
  const { request } = exchange;
  const fields = new Fields();
  request.fields = fields;
  let counted = 0;
  for (let index = 0; index <= parsed.count && index < lines.length; index++) {
    if (!buffers.take(lines[index].length, exchange.server)) {
      return refuse(exchange, OwnStatus.HeadTooLarge, 'too large request header');
    }
    if (index === parsed.count) break;
    request.length += lines[index].length;
    const name = new FieldName(parsed.nameAt(index));
    if (keepsField(exchange.server, name.text) && counted++ >= exchange.server.headLimits.fields) {
      return refuse(exchange, OwnStatus.HeadTooLarge, 'too many header lines');
    }
    const isRepeat = isSingleton(name) && fields.has(name);
    fields.add(name, parsed.valueAt(index));
    if (isRepeat) return refuse(exchange, 400, `duplicate "${name.text}" header`);
    const refusal = name.lower === HOST.lower ? admitHost(exchange, hosts, parsed.valueAt(index)) : 0;
    if (refusal !== 0) return refusal;
  }
  return 0;
}
