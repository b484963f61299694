/** `error_page` in all its forms, and the named locations that it and `try_files` lead to. */
export const weight = 2;

const CODES = [301, 302, 304, 400, 401, 403, 403, 404, 404, 404, 405, 413, 418, 429, 494, 497, 500, 502, 503, 504];
const TARGETS = ['/404.html', '/a/x.txt', '/b/', '/b/x?code=$status&$args', '/error/$status', '/error/a%20b?', '/none'];
const URLS = ['http://other.test/?from=$uri', 'relative', '$arg_b', '@absent'];

export const samples = {
  error_page(draft) {
    const { random, named = [] } = draft;
    const status = random.oneOf('', '', '', ' =', ' =', ' =200', ' =301', ' =307', ' =404', ' =204', ' =503');
    const target = random.pick(random.chance(0.2) ? URLS : [...TARGETS, ...named, ...named, ...named]);
    return `${random.some(CODES, 1, 8).join(' ')}${status} ${target}`;
  },
};

export function add(draft) {
  const { random } = draft;
  const failing = random.pick(draft.locations);
  draft.named = random.some(['@one', '@two'], 1, 2);
  for (const name of draft.named) draft.location(name, failing.path);
  const pages = draft.location('/error/', '/error/');
  if (random.chance(0.5)) pages?.add('internal');
  draft.server.block('location /fail/', 'location').add(
    random.oneOf(
      () => `return ${random.pick(CODES)}`,
      () => `try_files $uri ${random.pick(draft.named)}`,
      'return 302 /b/',
      'proxy_pass http://{{dead}}',
      'deny all',
    ),
  );
  draft.paths.push('/fail/', '/fail/', '/none');
  random.times(1, 4, () =>
    draft.put(
      () => `error_page ${samples.error_page(draft)}`,
      random.oneOf(draft.server, random.pick(draft.locations)),
    ),
  );
  if (random.chance(0.4)) draft.put('recursive_error_pages on', draft.server);
  if (random.chance(0.5)) draft.put('proxy_intercept_errors on');
  if (random.chance(0.15)) draft.put('client_max_body_size 1k');
  draft.hooks.reply.push((reply) => {
    if (random.chance(0.25)) reply.status = random.oneOf(302, 401, 403, 404, 500, 503);
  });
  draft.replyField(0.2, 'WWW-Authenticate: Basic realm="b"', 'Location: /moved');
  draft.logged.http.push('uri', 'args', 'request_method');
}
