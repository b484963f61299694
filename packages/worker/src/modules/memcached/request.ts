/** A `get` to memcached. */
import { getCommand, MemcachedDecoder, type MemcachedRules } from '@evenkeel/core/gateways/memcached';
import type { Exchange } from '../../http/exchange.ts';
import type { CallEvents } from '../../http/gateway/call.ts';
import { type BackendConnection, type ReplyReader, WireRequest } from '../../http/gateway/connection.ts';
import { DecodedReader } from '../../http/gateway/decoded-reader.ts';
import type { Dial } from '../../http/gateway/dial.ts';
import type { Link } from '../../io/link.ts';

export class MemcachedRequest extends WireRequest {
  readonly scheme = 'memcached://';
  readonly target = '';
  readonly method = 'GET';
  readonly sendsBody = false;

  constructor(
    dial: Dial,
    private readonly exchange: Exchange,
    private readonly rules: MemcachedRules,
    private readonly escapedKey: string,
  ) {
    super(dial);
  }

  writeHead(link: Link): void {
    link.writeText(getCommand(this.escapedKey));
  }

  writeBody(): void {}

  writeEnd(): void {}

  createReader(connection: BackendConnection, events: CallEvents): ReplyReader {
    const reader = new DecodedReader(this.exchange, connection, events);
    reader.decoder = new MemcachedDecoder(reader, this.rules, this.escapedKey);
    return reader;
  }
}
