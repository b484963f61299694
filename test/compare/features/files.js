/** Static files: `root`, `alias`, `index`, `try_files`, `types`, `autoindex`, `disable_symlinks` and `empty_gif`. */
import { bodyOf } from '../traffic.js';

export const weight = 2;

/** Each of these is in `www/`, `www/a/` and `www/b/`, where the usual locations and their requests lead. */
const EVERYWHERE = ['x', 'x.txt', 'X.PHP', 'a b', 'dir/index.html', 'dir/x.txt'];

/** A small file's text is its own name, so a reply shows which one was served. */
const NAMED = [
  ...['www/', 'www/a/', 'www/b/'].flatMap((directory) => EVERYWHERE.map((name) => directory + name)),
  ...['index.html', 'a/index.html', 'b/home.htm', '404.html', '50x.html', '1.txt', 'p.JPG', 's.css', '.hidden'].map(
    (name) => `www/${name}`,
  ),
  ...['a+b', 'a%b', 'a?b', 'a#b', 'a&b<c>"d"', 'a:b', 'é.txt', 'a\\b\t', '.html', 'x.', 'x.tar.gz', 'Zed', 'sub dir/x']
    .concat([
      'n'.repeat(49),
      'n'.repeat(50),
      'n'.repeat(51),
      'é'.repeat(51),
      `${'d'.repeat(49)}/x`,
      `${'d'.repeat(50)}/x`,
    ])
    .map((name) => `www/odd/${name}`),
  ...['index.html', 'x', 'x.txt', 'a/x', 'a/x.txt', 'b/x.txt', 'dir/x.txt'].map((name) => `other/${name}`),
];

export const files = {
  ...Object.fromEntries(NAMED.map((name) => [name, `${name}\n`])),
  'www/empty.txt': '',
  'www/empty/': '',
  'www/big.txt': bodyOf({ body: 100_000 }),
  'www/page.html': bodyOf({ body: 3000 }),
  'www/odd/10k': bodyOf({ body: 10_000 }),
  'www/odd/index.htm/': '',
  'www/link.txt': { linksTo: 'x.txt' },
  'www/linked': { linksTo: '../other' },
  'www/odd/dangling': { linksTo: 'nowhere' },
  'www/loop': { linksTo: 'loop' },
  current: { linksTo: 'www' },
};

const PATHS = [
  ...[
    '/',
    '/a',
    '/a/',
    '/b/',
    '/dir',
    '/empty/',
    '/empty.txt',
    '/big.txt',
    '/page.html',
    '/p.JPG',
    '/s.css',
    '/x.txt/',
  ],
  ...['/link.txt', '/linked', '/linked/', '/loop', '/odd/', '/odd/?callback=f', '/odd/?callback=a%20b', '/.hidden'],
  ...['a+b', 'a%25b', 'a%3Fb', '%C3%A9.txt', '.html', 'x.', 'x.tar.gz', 'sub%20dir', 'dangling'].map(
    (n) => `/odd/${n}`,
  ),
  ...['/a/../x.txt', '//a//x.txt', '/a/./dir/..', '/a%2Fx.txt', `/${'n'.repeat(300)}`, `/${'n'.repeat(300)}/`],
];

const CANDIDATES = ['$uri', '$uri', '$uri/', '$uri.txt', '$uri/index.html', '/x.txt', '/none', '/dir/', '/$arg_a.txt'];
const FALLBACKS = ['=404', '=403', '=204', '=301', '/index.html', '/b/x.txt?from=$uri', '/a/x$is_args$args', '/b/'];

export const samples = {
  root: ({ random }) => random.oneOf('www', 'other', 'www/', '{{prefix}}/www', 'current', 'www/$arg_b', 'absent'),
  alias: null,
  index: ({ random }) =>
    random.some(['index.html', 'home.htm', 'x.txt', '$arg_a.txt', 'index.htm', 'dir/', 'none'], 1, 3).join(' ') +
    random.maybe(0.15, ' /x.txt'),
  try_files: (draft) =>
    `${draft.random.some(CANDIDATES, 1, 3).join(' ')} ${draft.random.pick([...FALLBACKS, ...(draft.named ?? [])])}`,
  default_type: ({ random }) => random.oneOf('text/html', 'application/octet-stream', '""', '"text/plain; charset=a"'),
  disable_symlinks: ({ random }) =>
    random.oneOf('off', 'on', 'if_not_owner', 'on from=$document_root', 'on from={{prefix}}/www/linked', 'from=/ on'),
};

function addAlias({ random }, location) {
  if (/^location ~/.test(location.head)) {
    return location.add(`alias ${random.oneOf('other/$1', 'www/x.txt', 'other/', 'www/$1', 'other')}`);
  }
  const slash = location.head.endsWith('/') ? '/' : '';
  location.add(`alias ${random.oneOf('other', 'www/a', '{{prefix}}/other', 'www/dir', 'current')}${slash}`);
}

export const contents = [
  {
    weight: 5,
    add(draft, location) {
      const { random } = draft;
      if (random.chance(0.3) && !location.head.includes('@')) addAlias(draft, location);
      else if (random.chance(0.2)) location.add(`root ${samples.root(draft)}`);
      if (random.chance(0.35)) location.add(`try_files ${samples.try_files(draft)}`);
    },
  },
  { weight: 0.4, add: (_, location) => location.add('empty_gif') },
];

const TYPES = ['text/plain txt', 'text/css css CSS', 'image/jpeg jpg', 'application/x-php php', 'text/html html htm'];

export function add(draft) {
  const { random } = draft;
  draft.location('/', '/');
  draft.paths.push(...random.some(PATHS, 2, 6));
  if (random.chance(0.5)) draft.put('autoindex on', random.oneOf(draft.server, random.pick(draft.locations)));
  random.times(0, 4, () => {
    const statement = random.oneOf(
      () => `index ${samples.index(draft)}`,
      () => `try_files ${samples.try_files(draft)}`,
      () => `default_type ${samples.default_type(draft)}`,
      () => `disable_symlinks ${samples.disable_symlinks(draft)}`,
      () => `autoindex_format ${random.oneOf('html', 'xml', 'json', 'jsonp')}`,
      'autoindex_exact_size off',
      'etag off',
      'charset utf-8',
    );
    draft.put(statement);
  });
  random.times(0, 2, () => {
    const body = random.some([...TYPES, 'application/gzip gz tar.gz', 'x/y txt'], 0, 4);
    random.pick(random.pick(draft.locations).chain).add({ head: 'types', body });
  });
  draft.logged.http.push('uri', 'request_filename', 'document_root', 'realpath_root');
}
