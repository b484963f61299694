/** Every form of `location`, nested too, with `internal` and `limit_except`. */
export const weight = 2;

/** `[head, a URI that it matches]`, below a prefix. */
const forms = (base) => [
  [`= ${base}`, base],
  [`= ${base}x`, `${base}x`],
  [`=${base}x.txt`, `${base}x.txt`],
  [`${base}x`, `${base}x/`],
  [`${base}dir/`, `${base}dir`],
  [`${base}dir`, `${base}dir/`],
  [`= ${base}dir/`, `${base}dir`],
  [`^~ ${base}x/`, `${base}x/`],
  [`"${base}a b/"`, `${base}a%20b`],
  ['~ \\.txt$', `${base}x.txt`],
  ['~* \\.(php|jpg)$', `${base}X.PHP`],
  [`~ ^${base}(.*)$`, base],
  [`~ ^${base}(?<first>[^/]+)/(.*)`, `${base}dir/`],
  ['~ /(x)(\\.txt)?$', `${base}x`],
  ['~ /$', base],
];

/** Captures in the target, which reach the backend as they were decoded. */
export const contents = [
  {
    weight: 1,
    add({ random }, location) {
      const uri = location.head.includes('~') ? random.oneOf('/$1', '/in/$2$is_args$args', '/?p=$1') : '$request_uri';
      location.add(`proxy_pass http://{{a}}${uri}`);
    },
  },
];

function addLimitExcept(draft, location) {
  const { random } = draft;
  const methods = random.some(['GET', 'HEAD', 'POST', 'put', 'DELETE', 'OPTIONS', 'PATCH'], 1, 3);
  const block = location.block(`limit_except ${methods.join(' ')}`, 'limit_except');
  block.append(
    ...random.oneOf([], ['deny all'], ['allow 127.0.0.1', 'deny all'], ['proxy_pass http://{{c}}'], ['allow all']),
    ...(random.chance(0.2) ? ['auth_basic closed', 'auth_basic_user_file users/site.test'] : []),
  );
}

export function add(draft) {
  const { random } = draft;
  random.times(1, 5, () => {
    const parents = draft.locations.filter(({ head }) => /^location (\^~ |~ )?[/^]/.test(head));
    const parent = random.chance(0.4) ? random.pick(parents) : undefined;
    const base = parent ? /\/\S*$/.exec(parent.head)?.[0] : random.oneOf('/', '/a/', '/b/');
    const inRegex = parent?.head.includes(' ~');
    const choices = inRegex ? forms('/').filter(([head]) => head.startsWith('~')) : forms(base);
    const [head, path] = random.pick(choices);
    const location = draft.location(head, path, parent);
    if (location && random.chance(0.1)) location.add('internal');
    if (location && head.includes('<first>')) draft.logged.http.push('first');
  });
  for (const location of draft.locations) {
    if (random.chance(0.15) && !location.has('limit_except')) addLimitExcept(draft, location);
    if (random.chance(0.5)) location.add(`add_header X-Location "${draft.locations.indexOf(location)} $1 $2" always`);
  }
  draft.paths.push(
    ...random.some(['/a', '/b', '/A/', '/ab', '/a//x', '/a/x%0A', '/a/x.txt%0A', '/a/x;p=1', '/c'], 1, 3),
  );
  draft.hooks.request.push((request) => {
    if (random.chance(0.05)) request.method = random.oneOf('PATCH', 'PROPFIND', 'PURGE');
  });
}
