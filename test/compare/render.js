/**
 * Writes a case's configuration. A statement is a string without its semicolon, `{ head, body }` for a block,
 * or `{ head, spelt }` for one that is written in an unusual way.
 * `{{name}}` stands for what only a run knows: a listener, a backend, `{{id}}` or `{{scratch}}`.
 */

export const TEMP_PATHS = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path`);

/** Every configuration listens on all of these, because a reload that keeps its sockets is much cheaper. */
export const LISTENERS = {
  web1: { section: 'http' },
  web2: { section: 'http' },
  tcp1: { section: 'stream' },
  tcp2: { section: 'stream' },
  udp1: { section: 'stream', parameter: 'udp' },
};

/** Divides the values of a log line. Both servers escape it within a value. */
export const LOG_SEPARATOR = '\t';

export const nameOf = (statement) => /^\S*/.exec(statement.head ?? statement)[0];

/** A server without `listen` would take port 80 of every address. */
const listensNowhere = ({ head, body }) => head === 'server' && !body?.some((inner) => nameOf(inner) === 'listen');

export function renderStatements(statements = [], indent = '') {
  const render = (statement) => {
    if (typeof statement === 'string') return `${indent}${statement};\n`;
    if (statement.spelt) return `${indent}${statement.spelt};\n`;
    if (listensNowhere(statement)) return '';
    return `${indent}${statement.head} {\n${renderStatements(statement.body, `${indent}  `)}${indent}}\n`;
  };
  return statements.map(render).join('');
}

function renderSection(section, { statements = [], logged = [] } = {}, extra = []) {
  const own = renderStatements(statements, '  ');
  const idle = Object.entries(LISTENERS)
    .filter(([name, listener]) => listener.section === section && !own.includes(`listen {{${name}}}`))
    .map(([name, { parameter = '' }]) => `  server { listen {{${name}}} ${parameter}; return 204; }\n`);
  // The client's own port tells which connection a line belongs to.
  const format = ['realip_remote_port', ...logged].map((name) => `\${${name}}`).join(LOG_SEPARATOR);
  const log = [`log_format compared '${format}'`, 'access_log {{scratch}}/access.log compared'];
  return `${section} {\n${renderStatements([...log, ...extra], '  ')}${own}${idle.join('')}}\n`;
}

/** `lastInHttp` holds statements that only one of the two servers gets. */
export function renderConfig({ main, events, http, stream, debian }, lastInHttp = '') {
  const given = new Set(http?.statements?.map(nameOf));
  const tempPaths = TEMP_PATHS.filter((name) => !given.has(name)).map((name) => `${name} temp`);
  return [
    renderStatements([...(main ?? []), { head: 'events', body: events }]),
    renderSection('http', http, tempPaths).replace(/\}\n$/, `${lastInHttp}}\n`),
    // Only Debian's nginx has $realip_remote_port in stream.
    renderSection('stream', stream).replace(/realip_(?=remote_port)/, debian ? '$&' : ''),
  ].join('');
}

/** The text with every statement in its usual spelling, for patterns to search. */
export function renderPlainly(config) {
  return renderConfig(JSON.parse(JSON.stringify(config), (_, value) => (value?.spelt ? value.head : value)));
}

export function fill(text, places) {
  return text.replace(/\{\{([\w.]+)\}\}/g, (_, name) => {
    if (places[name] === undefined) throw new Error(`nothing stands for {{${name}}}`);
    return places[name];
  });
}
