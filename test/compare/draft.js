/** A case while features add to it: its blocks, and the hooks that shape its traffic. */
import { nameOf } from './render.js';
import { rowFor, VARIABLES } from './tables.js';
import { EVERYDAY, SUFFIXES, VOLATILE } from './variables.js';

export class Block {
  items = [];

  constructor(draft, head, context, parent = null) {
    Object.assign(this, { draft, head, context, parent });
    draft.blocks.push(this);
  }

  /** Puts a statement anywhere among the others, since their order should matter only where nginx says so. */
  add(statement) {
    this.items.splice(this.draft.random.integer(0, this.items.length), 0, statement);
    return this;
  }

  /** Puts statements last, in this order. */
  append(...statements) {
    this.items.push(...statements);
    return this;
  }

  /** Adds a block of directives, and returns it. */
  block(head, context) {
    const block = new Block(this.draft, head, context, this);
    this.add(block);
    return block;
  }

  has(name) {
    return this.items.some((item) => nameOf(item) === name);
  }

  /** This block, and those that it inherits from. */
  get chain() {
    return this.parent ? [this, ...this.parent.chain] : [this];
  }

  get statements() {
    return this.items.map((item) => (item instanceof Block ? { head: item.head, body: item.statements } : item));
  }
}

export class Draft {
  blocks = [];
  main = new Block(this, '', 'main');
  events = new Block(this, 'events', 'events');
  http = new Block(this, 'http', 'http');
  stream = new Block(this, 'stream', 'stream');
  /** The locations that answer with drawn content. Each has `path`, a URI that leads to it. */
  locations = [];
  /** Further URIs worth asking for. */
  paths = [];
  /** Variables that the configuration defines, and those that the log must show. */
  defined = { http: [], stream: [] };
  logged = { http: [], stream: [] };
  /** `{ weight, make() }`: the ways to make a connection of this case. */
  visits = [];
  /** Each changes what it is given: a visit, `(request, visit)`, or `(reply, backend, visit)`. */
  hooks = { visit: [], request: [], reply: [] };
  /** Only whether the configuration loads is compared. */
  loadOnly = false;
  #names = 0;

  constructor(random, features) {
    this.random = random;
    this.features = features;
    this.server = this.http.block('server', 'server');
    /** Features add parameters, such as `ssl`, to this list. */
    this.listen = ['{{web1}}'];
  }

  /** A name for an upstream or zone. It is new in every run, because Evenkeel keeps their state across a reload. */
  name(stem) {
    return `${stem}${++this.#names}r{{id}}`;
  }

  /** A new variable's name, without its "$". Values and the log may use it from now on. */
  define(stem, section = 'http') {
    const name = `${stem}${++this.#names}`;
    this.defined[section].push(name);
    return name;
  }

  /** A variable's name whose value is the same in every run, unless `volatile` allows the others. */
  variable(section = 'http', { volatile = false } = {}) {
    const { random } = this;
    if (this.defined[section].length > 0 && random.chance(0.3)) return random.pick(this.defined[section]);
    // Debian's nginx lacks the newer variables.
    const isOld = this.features.some(({ needsDebian }) => needsDebian);
    if ((!volatile && random.chance(0.6)) || isOld) return random.pick(EVERYDAY[section]);
    const name = random.pick(VARIABLES[section].filter((known) => volatile || !(known in VOLATILE)));
    return name.endsWith('_') ? name + random.pick(SUFFIXES[name] ?? ['x_one']) : name;
  }

  /** A quoted value of text and variables. */
  value(section = 'http') {
    const { random } = this;
    const part = () => (random.chance(0.7) ? `\${${this.variable(section)}}` : random.oneOf('a', '1', '0', '-', 'x y'));
    return `"${random.times(1, 3, part).join(random.oneOf('', ':'))}"`;
  }

  /**
   * Puts a directive where it applies to `block`: in it, or in a block that it inherits from. `make` is a statement,
   * or a function, which is sometimes called again to repeat or override it. By default it applies to any location.
   */
  put(make, block = this.random.pick(this.locations)) {
    const { random } = this;
    const drawn = typeof make === 'function';
    for (let left = drawn && random.chance(0.3) ? 2 : 1; left > 0; left--) {
      const statement = drawn ? make() : make;
      const name = nameOf(statement);
      const fits = (outer) => {
        const row = rowFor(name, outer.context);
        return row && (row.repeats !== 'never' || !outer.has(name));
      };
      random.pick(block.chain.filter(fits))?.add(statement);
    }
  }

  /** Makes `location` answer, in a way that one of the case's features offers. */
  answer(location) {
    const contents = this.features.flatMap((feature) => feature.contents ?? []);
    this.random.weighted(contents).add(this, location);
    return location;
  }

  /** Adds a location with drawn content, which `path` leads to. Null if `parent` has one with that head. */
  location(head, path, parent = this.server) {
    if (parent.items.some((item) => item.head === `location ${head}`)) return null;
    const location = Object.assign(parent.block(`location ${head}`, 'location'), { path });
    this.locations.push(location);
    return this.answer(location);
  }

  /** Gives each request one of these field lines, with that probability. */
  requestField(probability, ...lines) {
    this.hooks.request.push(
      ({ fields }) => this.random.chance(probability) && fields.push(this.random.oneOf(...lines)),
    );
  }

  replyField(probability, ...lines) {
    this.hooks.reply.push(({ fields }) => this.random.chance(probability) && fields.push(this.random.oneOf(...lines)));
  }
}
