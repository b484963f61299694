import { lowerAscii } from '../../bytes.ts';
import { parseTemplate, type Template } from '../../variables/template.ts';
import { defineModule, HTTP, HTTP_IF, list, optional, setting, tuning } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import * as value from '../values.ts';
import { content } from './content.ts';
import { enclosingLocation } from './location.ts';

export interface RootPlan {
  /** A relative one starts at the prefix. */
  path: Template;
  /** How much of the URI the path stands for: 0 for `root`, a location's prefix for `alias`, or WHOLE_URI. */
  replaces: number;
}

/** An `alias` in a regex location names the file itself. */
export const WHOLE_URI = -1;

export interface TryFilesPlan {
  candidates: { name: Template; directory: boolean }[];
  /** A status, or where to redirect. */
  fallback: number | Template;
}

export interface SymlinkPolicy {
  refuse: 'off' | 'on' | 'if_not_owner';
  /** Links in this first part of a path are followed. */
  from: Template | null;
}

export interface FileCachePlan {
  max: number;
  inactive: number;
}

function parseFileCache(words: string[]): FileCachePlan | null {
  const readers = { off: true, max: (text: string) => value.parseInteger(text, 1), inactive: value.parseTime } as const;
  const { off, max, inactive = 60_000 } = value.parseParameters(words, readers);
  if (off) return null;
  if (max === undefined) throw new Invalid('"open_file_cache" must have the "max" parameter', 'add max=1000');
  return { max, inactive };
}

function parseRootPath(text: string, site: Site): Template {
  const path = parseTemplate(text, site);
  for (const part of path) {
    if (typeof part === 'object' && /^(?:document_root|realpath_root|request_filename)$/.test(part.variable)) {
      throw new Invalid(`the $${part.variable} variable cannot be used in the "${site.name}" directive`);
    }
  }
  return path;
}

function parseRoot(text: string, site: Site): RootPlan {
  return { path: parseRootPath(text === '/' ? '/.' : text.replace(/\/$/, ''), site), replaces: 0 };
}

function parseAlias(text: string, site: Site): RootPlan {
  const location = enclosingLocation(site);
  if (!location || location.match === 'named') {
    throw new Invalid('the "alias" directive cannot be used inside the named location', 'use "root"');
  }
  return { path: parseRootPath(text, site), replaces: location.regex ? WHOLE_URI : location.name.length };
}

function parseTryFiles(args: string[], site: Site): TryFilesPlan {
  const last = args[args.length - 1];
  return {
    candidates: args.slice(0, -1).map((word) => ({
      name: parseTemplate(word.replace(/\/$/, ''), site),
      directory: word.endsWith('/'),
    })),
    fallback: last.startsWith('=') ? value.parseInteger(last.slice(1), 100, 999) : parseTemplate(last, site),
  };
}

function parseIndex(word: string, site: Site): Template {
  if (word === '') throw new Invalid('index "" in "index" directive is invalid');
  return parseTemplate(word, site);
}

function parseTypes(_: string[], site: Site): [extension: string, type: string][] {
  const types: [string, string][] = [];
  site.entries(([type, ...extensions]) => {
    for (const extension of extensions) types.push([lowerAscii(extension), type]);
  });
  return types;
}

function parseSymlinkPolicy(args: string[], site: Site): SymlinkPolicy {
  const from = args.find((word) => word.startsWith('from='));
  const modes = args.filter((word) => word !== from);
  if (modes.length !== 1) throw new Invalid('"disable_symlinks" must have one of "off", "on" and "if_not_owner"');
  const refuse = value.parseChoice(modes[0], ['off', 'on', 'if_not_owner']);
  if (from && refuse === 'off') throw new Invalid('"from=" cannot be used with "off" parameter');
  return { refuse, from: from ? parseTemplate(from.slice('from='.length), site) : null };
}

const ROOT = { key: 'http root' };
const LAST = { repeats: 'last' } as const;

export const files = defineModule(
  {
    title: 'Files',
    variables: {
      http: {
        document_root: 'The value of `root` or `alias`.',
        realpath_root: 'The same with symbolic links resolved.',
        request_filename: 'The file that the URI names. Empty if that would be outside the root.',
      },
    },
  },
  {
    root: setting(HTTP_IF, value.one('PATH', parseRoot), 'html', 'The directory that URIs are looked up in.', ROOT),
    alias: optional(['location'], value.one('PATH', parseAlias), 'The path that replaces the location’s name.', ROOT),
    index: list(HTTP, value.many('FILE', parseIndex), 'Files that stand for a directory. Default: `index.html`.'),
    try_files: optional(
      ['server', 'location'],
      value.words('FILE … URI | @NAME | =CODE', 2, Infinity, parseTryFiles),
      'Goes on with the first file that exists, or else redirects to the last argument.',
      { inherited: false },
    ),
    types: list(
      HTTP,
      value.withBlock(value.words('', 0, 0, parseTypes)),
      'Lines of `TYPE EXTENSION …;`. Default: html, gif and jpg.',
    ),
    log_not_found: setting(HTTP, value.flag, 'on', 'Logs an error for a file that is not there.'),
    disable_symlinks: setting(
      HTTP,
      value.words('off | on | if_not_owner [from=PART]', 1, 2, parseSymlinkPolicy),
      'off',
      'Refuses a path with a symbolic link in it, or with one whose target has another owner.',
    ),
    etag: setting(HTTP, value.flag, 'on', 'Sends an ETag with files.'),
    if_modified_since: setting(
      HTTP,
      value.oneOf('off', 'exact', 'before'),
      'exact',
      'How Last-Modified must compare with If-Modified-Since for a 304.',
    ),
    max_ranges: optional(HTTP, value.integer, 'A request for more byte ranges gets the whole body. 0 turns them off.'),
    autoindex: setting(HTTP, value.flag, 'off', 'Lists a directory that has no index file.'),
    autoindex_format: setting(HTTP, value.oneOf('html', 'xml', 'json', 'jsonp'), 'html', 'The listing’s format.'),
    autoindex_exact_size: setting(HTTP, value.flag, 'on', 'Off rounds sizes in HTML to K, M and G.'),
    autoindex_localtime: setting(HTTP, value.flag, 'off', 'Shows local time in HTML, not UTC.'),
    empty_gif: content(['location'], value.nothing, 'Answers with a transparent GIF of one pixel.'),

    open_file_cache: setting(
      HTTP,
      value.words('max=NUMBER [inactive=TIME] | off', 1, 2, parseFileCache),
      'off',
      'Each worker remembers what this many paths led to, and keeps up to 1,024 of the files open.',
      LAST,
    ),
    open_file_cache_valid: setting(
      HTTP,
      value.time,
      '60s',
      'How long a file that was removed or replaced may still be served.',
      LAST,
    ),
    open_file_cache_min_uses: setting(HTTP, value.integer, '1', 'Uses of a path before its file is kept open.', LAST),
    open_file_cache_errors: setting(
      HTTP,
      value.flag,
      'off',
      'Also remembers that a file is absent or forbidden.',
      LAST,
    ),
    open_file_cache_events: tuning(HTTP, 'It needs kqueue, so nginx on Linux does nothing with it either.'),
  },
);
