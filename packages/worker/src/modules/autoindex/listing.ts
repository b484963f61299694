/** The formats of `autoindex`, laid out as nginx does it, because scripts read them. All strings are byte strings. */
import type { Stats } from 'node:fs';
import { toText } from '@evenkeel/core/bytes';
import { escapeBytes } from '@evenkeel/core/http1/uri';

export interface ListingFormat {
  /** The same for formats that give the same rows. */
  readonly key: string;
  readonly type: string;
  /** Stands between two rows. */
  readonly separator: string;
  head(uri: string): string;
  row(name: string, stats: Stats): string;
  readonly foot: string;
}

export interface HtmlOptions {
  exactSize: boolean;
  localTime: boolean;
  /** The page is sent as UTF-8, so a browser shows the bytes of a letter as one column. */
  utf8: boolean;
}

const NAME_COLUMNS = 50;
/** A name that needs no escape, in a link or in text. */
const PLAIN_NAME = /^[\w.~-]*$/;
const ENTITIES: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&quot;' };

const escapeMarkup = (text: string): string => text.replace(/[<>&"]/g, (character) => ENTITIES[character]);
const kindOf = (stats: Stats): string => (stats.isDirectory() ? 'directory' : stats.isFile() ? 'file' : 'other');

/** Neighbours often have the same time, and its text costs more than the rest of a row. */
function timeWriter(unitMs: number, write: (date: Date) => string): (stats: Stats) => string {
  let [last, text] = [Number.NaN, ''];
  return ({ mtimeMs }) => {
    const time = Math.floor(mtimeMs / unitMs) * unitMs;
    if (time !== last) [last, text] = [time, write(new Date(time))];
    return text;
  };
}

/** The link, padded or cut to its column. With `utf8`, a letter is one column and stays whole. */
function nameCell(name: string, stats: Stats, utf8: boolean): string {
  const slash = stats.isDirectory() ? '/' : '';
  if (name.length < NAME_COLUMNS && PLAIN_NAME.test(name)) {
    return `<a href="${name}${slash}">${name}${slash}</a>${' '.repeat(NAME_COLUMNS - name.length - slash.length)}`;
  }
  const text = toText(name);
  const isUtf8 = text !== name;
  let [columns, cutAt] = [0, 0];
  for (let at = 0; at < name.length && columns <= NAME_COLUMNS; at++) {
    if (utf8 && isUtf8 && (name.charCodeAt(at) & 0xc0) === 0x80) continue;
    if (columns++ === NAME_COLUMNS - 3) cutAt = at;
  }
  const target = isUtf8 ? escapeBytes(encodeURIComponent(text), /[!'()*]/g) : escapeBytes(name, /[^\w.~-]/g);
  const link = `<a href="${target}${slash}">`;
  if (columns > NAME_COLUMNS) return `${link}${escapeMarkup(name.slice(0, cutAt))}..&gt;</a>`;
  const mark = columns < NAME_COLUMNS ? slash : '';
  return `${link}${escapeMarkup(name)}${mark}</a>${' '.repeat(NAME_COLUMNS - columns - mark.length)}`;
}

function timeCell(date: Date, localTime: boolean): string {
  const shown = new Date(date.getTime() - (localTime ? date.getTimezoneOffset() * 60_000 : 0));
  const [, day, month, year, time] = shown.toUTCString().split(' ');
  return `${day}-${month}-${year} ${time?.slice(0, 5)}`;
}

function roundedSize(size: number): string {
  if (size >= 2 ** 30) return `${Math.round(size / 2 ** 30)}G`;
  if (size >= 2 ** 20) return `${Math.round(size / 2 ** 20)}M`;
  return size > 9999 ? `${Math.round(size / 2 ** 10)}K` : String(size);
}

export function htmlFormat({ exactSize, localTime, utf8 }: HtmlOptions): ListingFormat {
  const timeOf = timeWriter(60_000, (date) => timeCell(date, localTime));
  return {
    key: `html ${exactSize} ${localTime} ${utf8}`,
    type: 'text/html',
    separator: '',
    head(uri) {
      const title = `Index of ${escapeMarkup(uri)}`;
      return `<html>\r\n<head><title>${title}</title></head>\r\n<body>\r\n<h1>${title}</h1><hr><pre><a href="../">../</a>\r\n`;
    },
    row(name, stats) {
      const size = stats.isDirectory() ? '-' : exactSize ? String(stats.size) : roundedSize(stats.size);
      return `${nameCell(name, stats, utf8)} ${timeOf(stats)} ${size.padStart(exactSize ? 19 : 7)}\r\n`;
    },
    foot: '</pre><hr></body>\r\n</html>\r\n',
  };
}

/** With a `callback` it is JSONP. */
export function jsonFormat(callback = ''): ListingFormat {
  const timeOf = timeWriter(1000, (date) => date.toUTCString());
  return {
    key: 'json',
    type: callback === '' ? 'application/json' : 'application/javascript',
    separator: ',',
    head: () => (callback === '' ? '[' : `/* callback */\r\n${callback}([`),
    row(name, stats) {
      const size = stats.isFile() ? `, "size":${stats.size}` : '';
      return `\r\n{ "name":${JSON.stringify(name)}, "type":"${kindOf(stats)}", "mtime":"${timeOf(stats)}"${size} }`;
    },
    foot: callback === '' ? '\r\n]' : '\r\n]);',
  };
}

export function xmlFormat(): ListingFormat {
  const timeOf = timeWriter(1000, (date) => `${date.toJSON()?.slice(0, 19)}Z`);
  return {
    key: 'xml',
    type: 'text/xml; charset=utf-8',
    separator: '',
    head: () => '<?xml version="1.0"?>\r\n<list>\r\n',
    row(name, stats) {
      const kind = kindOf(stats);
      const size = stats.isFile() ? ` size="${stats.size}"` : '';
      return `<${kind} mtime="${timeOf(stats)}"${size}>${escapeMarkup(name)}</${kind}>\r\n`;
    },
    foot: '</list>\r\n',
  };
}
