/** Which rows of the tables stood in a configuration that both servers loaded. */
import { nameOf } from './render.js';
import { ROWS, rowFor, VARIABLES } from './tables.js';

const INNER_CONTEXT = {
  'http server': 'server',
  'http upstream': 'upstream',
  'server location': 'location',
  'server if': 'if in server',
  'location location': 'location',
  'location if': 'if in location',
  'location limit_except': 'limit_except',
  'stream server': 'stream server',
  'stream upstream': 'stream upstream',
};

/** Every configuration has these. */
const FRAME = ['events', 'http', 'stream', 'log_format', 'access_log', 'error_log'];

export class Coverage {
  #rows = new Set(ROWS.filter((row) => FRAME.includes(row.name)));
  #variables = { http: new Set(), stream: new Set() };

  add(config) {
    this.#walk(config.main, 'main');
    this.#walk(config.events, 'events');
    for (const section of ['http', 'stream']) {
      this.#walk(config[section].statements, section);
      const used = JSON.stringify(config[section].statements).match(/(?<=\$\{?)\w+/g) ?? [];
      const serves = config[section].statements.some((statement) => statement.head === 'server');
      for (const name of [...used, ...(serves ? config[section].logged : [])]) this.#variables[section].add(name);
    }
  }

  get unreached() {
    const rows = ROWS.filter((row) => !this.#rows.has(row));
    const variables = ['http', 'stream'].flatMap((section) => {
      const used = [...this.#variables[section]];
      const isUsed = (name) => used.some((one) => (name.endsWith('_') ? one.startsWith(name) : one === name));
      return VARIABLES[section].filter((name) => !isUsed(name)).map((name) => inSection(`$${name}`, section));
    });
    return [...rows.map((row) => inSection(row.name, row.contexts[0])), ...variables];
  }

  #walk(statements = [], context) {
    for (const statement of statements) {
      this.#rows.add(rowFor(nameOf(statement), context));
      const inner = INNER_CONTEXT[`${context} ${nameOf(statement)}`];
      if (inner) this.#walk(statement.body, inner);
    }
  }
}

const inSection = (name, context) => (context.startsWith('stream') ? `${name}(stream)` : name);
