import { lowerAscii } from '@evenkeel/core/bytes';
import { files } from '@evenkeel/core/config/directives/files';
import { http } from '@evenkeel/core/config/directives/http';
import { CONTENT_TYPE } from '@evenkeel/core/http1/names';
import type { Exchange } from './exchange.ts';
import type { Location } from './location.ts';

type Types = ReadonlyMap<string, string>;

const DEFAULT_TYPES: Types = new Map([
  ['html', 'text/html'],
  ['gif', 'image/gif'],
  ['jpg', 'image/jpeg'],
]);

/** Locations that inherit one `types` share its table. */
const tables = new WeakMap<object, Types>();

function typesOf({ scope }: Location): Types {
  const blocks = scope.get(files.types);
  if (blocks.length === 0) return DEFAULT_TYPES;
  const types = tables.get(blocks) ?? new Map(blocks.flat());
  tables.set(blocks, types);
  return types;
}

/** The Content-Type of what Evenkeel itself serves for a URI. Empty for none. */
export function compileContentType(location: Location): (exchange: Exchange) => string {
  const byDefault = location.scope.get(http.default_type);
  const types = typesOf(location);
  return (exchange) => {
    const { uri, reply } = exchange;
    // A backend that sent X-Accel-Redirect has the first word.
    const chosen = reply.fields.get(CONTENT_TYPE);
    if (chosen !== undefined) return chosen;
    const dot = uri.lastIndexOf('.');
    const type = (dot > uri.lastIndexOf('/') + 1 ? types.get(lowerAscii(uri.slice(dot + 1))) : undefined) ?? byDefault;
    // The note is for `replyTypeOf`.
    return type.includes(';') ? exchange.attach(compileContentType, type) : type;
  };
}

/** A reply's Content-Type, in the two parts that filters look at. */
export interface ReplyType {
  /** All that comes before the charset, or the whole. */
  bare: string;
  /** Null if it names none. */
  charset: string | null;
}

const STATED_CHARSET = /; *charset="?(.*?)"?$/i;

/** As in nginx, only a backend's type is taken apart. One from the configuration is a name, whatever it holds. */
export function replyTypeOf(exchange: Exchange): ReplyType {
  const type = exchange.reply.fields.get(CONTENT_TYPE) ?? '';
  const stated = type.includes(';') ? STATED_CHARSET.exec(type) : null;
  const fromBackend = stated !== null && exchange.attached(compileContentType) !== type;
  return fromBackend ? { bare: type.slice(0, stated.index), charset: stated[1] } : { bare: type, charset: null };
}

/** Compiles a list such as `gzip_types` to a test of the reply. text/html is always on it. */
export function compileTypeTest(types: readonly string[]): (exchange: Exchange) => boolean {
  if (types.includes('*')) return () => true;
  const wanted = new Set(['text/html', ...types.map(lowerAscii)]);
  return (exchange) => wanted.has(lowerAscii(replyTypeOf(exchange).bare));
}
