/** The formats of `autoindex`, laid out as nginx does it, because scripts read them. All strings are byte strings. */
import type { Stats } from 'node:fs';
import { toBytes, toText } from '@evenkeel/core/bytes';
import { escapeBytes } from '@evenkeel/core/http1/uri';

export interface Entry {
  name: string;
  stats: Stats;
}

export interface HtmlOptions {
  exactSize: boolean;
  localTime: boolean;
}

const NAME_COLUMNS = 50;
const ENTITIES: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&quot;' };

const escapeMarkup = (text: string): string => text.replace(/[<>&"]/g, (character) => ENTITIES[character]);
const kindOf = (stats: Stats): string => (stats.isDirectory() ? 'directory' : stats.isFile() ? 'file' : 'other');
const modifiedAt = (stats: Stats): Date => new Date(Math.floor(stats.mtimeMs));

/** The link, padded or cut to its column. A UTF-8 letter is one column and stays whole. */
function nameCell({ name, stats }: Entry): string {
  const slash = stats.isDirectory() ? '/' : '';
  const text = toText(name);
  const letters = text === name ? [...name] : [...text].map(toBytes);
  const link = `<a href="${escapeBytes(name, /[^\w.~-]/g)}${slash}">`;
  if (letters.length > NAME_COLUMNS)
    return `${link}${escapeMarkup(letters.slice(0, NAME_COLUMNS - 3).join(''))}..&gt;</a>`;
  if (slash !== '' && letters.length < NAME_COLUMNS) letters.push(slash);
  return `${link}${escapeMarkup(letters.join(''))}</a>${' '.repeat(NAME_COLUMNS - letters.length)}`;
}

function timeCell(stats: Stats, localTime: boolean): string {
  const date = modifiedAt(stats);
  const shown = new Date(date.getTime() - (localTime ? date.getTimezoneOffset() * 60_000 : 0));
  const [, day, month, year, time] = shown.toUTCString().split(' ');
  return `${day}-${month}-${year} ${time?.slice(0, 5)}`;
}

function roundedSize(size: number): string {
  if (size >= 2 ** 30) return `${Math.round(size / 2 ** 30)}G`;
  if (size >= 2 ** 20) return `${Math.round(size / 2 ** 20)}M`;
  return size > 9999 ? `${Math.round(size / 2 ** 10)}K` : String(size);
}

export function htmlListing(uri: string, entries: readonly Entry[], { exactSize, localTime }: HtmlOptions): string {
  const title = `Index of ${escapeMarkup(uri)}`;
  const rows = entries.map((entry) => {
    const { stats } = entry;
    const size = stats.isDirectory() ? '-' : exactSize ? String(stats.size) : roundedSize(stats.size);
    return `${nameCell(entry)} ${timeCell(stats, localTime)} ${size.padStart(exactSize ? 19 : 7)}\r\n`;
  });
  return (
    `<html>\r\n<head><title>${title}</title></head>\r\n<body>\r\n<h1>${title}</h1><hr><pre><a href="../">../</a>\r\n` +
    `${rows.join('')}</pre><hr></body>\r\n</html>\r\n`
  );
}

export function jsonListing(entries: readonly Entry[]): string {
  const rows = entries.map(({ name, stats }) => {
    const size = stats.isFile() ? `, "size":${stats.size}` : '';
    const mtime = modifiedAt(stats).toUTCString();
    return `\r\n{ "name":${JSON.stringify(name)}, "type":"${kindOf(stats)}", "mtime":"${mtime}"${size} }`;
  });
  return `[${rows.join(',')}\r\n]`;
}

export function xmlListing(entries: readonly Entry[]): string {
  const rows = entries.map(({ name, stats }) => {
    const kind = kindOf(stats);
    const size = stats.isFile() ? ` size="${stats.size}"` : '';
    return `<${kind} mtime="${modifiedAt(stats).toJSON()?.slice(0, 19)}Z"${size}>${escapeMarkup(name)}</${kind}>\r\n`;
  });
  return `<?xml version="1.0"?>\r\n<list>\r\n${rows.join('')}</list>\r\n`;
}
