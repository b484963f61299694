/** What sets FastCGI, SCGI and uwsgi apart: how parameters and body are framed. */
import { type CgiDirectives, fastcgi, scgi, UWSGI_SCHEMES, uwsgi } from '../config/directives/cgi.ts';
import type { Schemes } from '../config/directives/gateway-pass.ts';
import type { Scope } from '../config/scope.ts';
import { CgiReplyDecoder } from './cgi-reply.ts';
import { beginRequest, type Param } from './fastcgi-records.ts';
import { FastcgiReplyDecoder } from './fastcgi-reply.ts';
import type { ReplyDecoder, ReplyListener } from './reply.ts';

/** A protocol with one location's settings. */
export interface CgiDialect {
  readonly name: 'fastcgi' | 'scgi' | 'uwsgi';
  readonly rows: CgiDirectives;
  readonly schemes: Schemes | null;
  /** The body goes in FastCGI's records. Otherwise it goes bare, and its length must be known first. */
  readonly framesBody: boolean;
  /** All that precedes the body, as a byte string; or why the protocol cannot carry these parameters. */
  encodeHead(params: readonly Param[], bodyLength: number): string | { fault: string };
  createDecoder(listener: ReplyListener, method: string): ReplyDecoder;
}

/** `mayKeep` is false where no connection would be kept, whatever `fastcgi_keep_conn` says. */
export function fastcgiDialect(scope: Scope, mayKeep = true): CgiDialect {
  const rules = {
    headBytes: scope.get(fastcgi.buffer_size),
    raw: false,
    keepsConnection: mayKeep && scope.get(fastcgi.fastcgi_keep_conn),
    caught: scope.get(fastcgi.fastcgi_catch_stderr),
  };
  return {
    name: 'fastcgi',
    rows: fastcgi,
    schemes: null,
    framesBody: true,
    encodeHead: (params) => beginRequest(params, rules.keepsConnection),
    createDecoder: (listener, method) => new FastcgiReplyDecoder(listener, rules, method),
  };
}

function rawDecoder(scope: Scope, rows: CgiDirectives): CgiDialect['createDecoder'] {
  const rules = { headBytes: scope.get(rows.buffer_size), raw: true };
  return (listener, method) => new CgiReplyDecoder(listener, rules, method);
}

function encodeScgi(params: readonly Param[], bodyLength: number): string | { fault: string } {
  let pairs = `CONTENT_LENGTH\0${bodyLength}\0`;
  for (const [name, value] of params) {
    // What followed it would be read as further parameters.
    if (value.includes('\0')) return { fault: `SCGI parameter "${name}" holds a NUL` };
    if (name !== 'CONTENT_LENGTH') pairs += `${name}\0${value}\0`;
  }
  return `${pairs.length}:${pairs},`;
}

export function scgiDialect(scope: Scope): CgiDialect {
  const createDecoder = rawDecoder(scope, scgi);
  return { name: 'scgi', rows: scgi, schemes: null, framesBody: false, encodeHead: encodeScgi, createDecoder };
}

const MAX_UWSGI_PACKET = 0xffff;
const sizeOf = ({ length }: string): string => String.fromCharCode(length & 0xff, length >> 8);

export function uwsgiDialect(scope: Scope): CgiDialect {
  const first = String.fromCharCode(scope.get(uwsgi.uwsgi_modifier1));
  const second = String.fromCharCode(scope.get(uwsgi.uwsgi_modifier2));
  const tail = scope.get(uwsgi.uwsgi_string) ?? '';
  return {
    name: 'uwsgi',
    rows: uwsgi,
    schemes: UWSGI_SCHEMES,
    framesBody: false,
    encodeHead(params) {
      let pairs = '';
      for (const [name, value] of params) pairs += sizeOf(name) + name + sizeOf(value) + value;
      pairs += tail;
      if (pairs.length > MAX_UWSGI_PACKET) return { fault: `uwsgi request is too big: ${pairs.length}` };
      return first + sizeOf(pairs) + second + pairs;
    },
    createDecoder: rawDecoder(scope, uwsgi),
  };
}
