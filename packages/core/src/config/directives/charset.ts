import { isUtf8 } from 'node:buffer';
import { lowerAscii } from '../../bytes.ts';
import { constantOf, parseTemplate, type Template } from '../../variables/template.ts';
import { defineModule, HTTP, HTTP_IF, list, optional, setting } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Scope } from '../scope.ts';
import type { Site } from '../site.ts';
import * as value from '../values.ts';

export const UTF8 = 'utf-8';

/** A `charset_map`, which serves both directions. Names are in lower case, and only `to` may be UTF-8. */
export interface CharsetMap {
  from: string;
  to: string;
  /** A character's bytes in each of the two. */
  pairs: [from: string, to: string][];
}

function isMapped(scope: Scope, one: string, other: string): boolean {
  const joins = ({ from, to }: CharsetMap): boolean => (from === one && to === other) || (from === other && to === one);
  return scope.get(charset.charset_map).some(joins);
}

function requireMap({ scope }: Site): void {
  const [from, to] = [charset.source_charset, charset.charset].map((row) =>
    lowerAscii(constantOf(scope.get(row) ?? []) ?? ''),
  );
  if (from === '' || to === '' || from === to || isMapped(scope, from, to)) return;
  throw new Invalid(`no "charset_map" between the charsets "${from}" and "${to}"`, 'add one to the "http" block');
}

function parseByte(hex: string): string {
  const byte = /^[\da-f]+$/i.test(hex) ? Number.parseInt(hex, 16) : Infinity;
  if (byte > 0xff) throw new Invalid(`invalid value "${hex}"`, 'write one byte in hex, such as C0');
  return String.fromCharCode(byte);
}

function parseUtf8(hex: string): string {
  const bytes = Buffer.from(hex, 'hex');
  if (bytes.length * 2 === hex.length && isUtf8(bytes) && bytes.toString().length === 1)
    return bytes.toString('latin1');
  throw new Invalid(`invalid value "${hex}"`, 'write one character of up to three bytes in hex, such as D090');
}

function parseCharsetMap(names: string[], site: Site): CharsetMap {
  const [from, to] = names.map(lowerAscii);
  if (from === to) throw new Invalid(`"charset_map" between the same charsets "${from}" and "${to}"`);
  if (from === UTF8) throw new Invalid('"utf-8" must be the second charset of a "charset_map"', 'swap the columns');
  if (isMapped(site.scope, from, to)) {
    throw new Invalid(`duplicate "charset_map" between "${from}" and "${to}"`, 'one map serves both directions');
  }
  const pairs: CharsetMap['pairs'] = [];
  site.entries((words) => {
    if (words.length !== 2) throw new Invalid('invalid number of parameters', 'a line has two codes in hex');
    pairs.push([parseByte(words[0]), to === UTF8 ? parseUtf8(words[1]) : parseByte(words[1])]);
  });
  return { from, to, pairs };
}

/** Empty for `off`. */
const charsetName = value.one('CHARSET | off', (word, site): Template => {
  site.later(() => requireMap(site));
  return word === 'off' ? [] : parseTemplate(word, site);
});

export const charset = defineModule(
  { title: 'Charsets' },
  {
    charset: optional(
      HTTP_IF,
      charsetName,
      'Adds the charset to a Content-Type that has none, and recodes the body to it.',
    ),
    charset_types: list(
      HTTP,
      value.many('TYPE', String),
      'Types that get it besides text/html. Default: plain text, XML, WML, JavaScript and RSS.',
    ),
    source_charset: optional(HTTP_IF, charsetName, 'The charset of bodies whose Content-Type names none.'),
    override_charset: setting(HTTP_IF, value.flag, 'off', 'Also recodes a reply whose Content-Type names a charset.', {
      repeats: 'last',
    }),
    charset_map: list<CharsetMap>(
      ['http'],
      value.withBlock(value.words('CHARSET CHARSET', 2, 2, parseCharsetMap)),
      'Lines of `HEX HEX;` that recode both ways. A character that it lacks becomes `?`, or `&#NUMBER;` from UTF-8.',
    ),
  },
);
