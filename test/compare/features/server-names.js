/** Several servers on one address, every form of `server_name`, and the default server. */
const NAMES = [
  ...['site.test', 'WWW.site.test', '*.site.test', '.other.test', 'www.*', 'www.site.*', '*.a.site.test', '""', '_'],
  ...['~^(?<sub>\\w+)\\.site\\.test$', '~^(www\\.)?(.+)\\.example$', '~^API\\.', '192.0.2.1', '[::1]', '*.test'],
];
const HOSTS = [
  ...['site.test', 'www.site.test', 'WWW.Site.Test:8080', 'site.test.', 'a.site.test', 'b.a.site.test', 'other.test'],
  ...[
    'x.other.test',
    'www.x.example',
    'x.example',
    'api.example',
    'www.site.invalid',
    '192.0.2.1',
    '[::1]:80',
    '_',
    'www',
  ],
];

export const samples = {
  server_name: ({ random }, section) => (section === 'http' ? random.pick(NAMES) : 'site.test'),
};

export function add(draft) {
  const { random } = draft;
  const names = () => `server_name ${random.some(NAMES, 1, 3).join(' ')}`;
  if (random.chance(0.8)) draft.server.add(names());
  const count = random.integer(1, 3);
  const byDefault = random.integer(0, count + 1);
  // A server that becomes the default by its place would take over from the case's own, with none of its settings.
  if (byDefault !== 0) draft.listen.push('default_server');
  random.times(count, count, (index) => {
    const server = draft.http.block('server', 'server');
    server.add(`listen {{web1}}${random.maybe(index === 0 && byDefault === 0 ? 0.5 : 0, ' default_server')}`);
    random.times(random.chance(0.9) ? 1 : 0, 2, () => server.add(names()));
    server.add(`add_header X-Server "${index} $server_name $host $1 $2" always`);
    if (random.chance(0.3)) server.add(random.oneOf('merge_slashes off', 'underscores_in_headers on'));
    if (random.chance(0.4)) server.add('server_name_in_redirect on');
    if (random.chance(0.3)) server.add(`return ${random.oneOf('301 /moved', '444', '200 $1', '404')}`);
    else draft.answer(server.block('location /', 'location'));
  });
  draft.paths.push('//a//x');
  draft.requestField(0.1, 'X_One: underscore');
  draft.hooks.request.push((request) => {
    if (random.chance(0.7)) request.host = random.pick(HOSTS);
    if (request.version === '1.0' && random.chance(0.5)) request.host = null;
    if (random.chance(0.1) && request.target?.startsWith('/'))
      request.target = `http://${random.pick(HOSTS)}${request.target}`;
  });
  draft.logged.http.push('server_name', 'host');
}
