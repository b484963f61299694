/**
 * Runs a case through nginx and then through Evenkeel, with the same backends, files and ports.
 * A file in clients/ exports `visit(plan, run)`, which makes one connection and gives what the client got.
 */
import { existsSync, lutimesSync, mkdirSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { tempDir } from '../support/files.js';
import { freePort } from '../support/ports.js';
import { DEBIAN_NGINX } from '../support/reference-nginx.js';
import { defer } from '../support/scope.js';
import { startBackends } from './backends.js';
import { modulesIn } from './folder.js';
import { FEATURES } from './generate.js';
import { fill, LISTENERS, LOG_SEPARATOR, renderConfig } from './render.js';
import { Evenkeel, LogReader, Nginx } from './servers.js';

const CLIENTS = await modulesIn('clients');

/** Every file of the prefix was last changed then: Tue, 14 Nov 2023 22:13:20 GMT. */
const FILE_TIME = 1_700_000_000;
/** Each run makes and removes files, which is several times cheaper there. */
const IN_MEMORY = existsSync('/dev/shm') ? '/dev/shm' : undefined;
const VISIT_DEADLINE_MS = 1500;
/** How long log lines and requests that should follow a reply are waited for. */
const SETTLE_MS = 100;
const LATE_LINES_MS = 3;

const requestsIn = ({ backends }) => Object.values(backends).flat();

export class Lane {
  /** The visit under way, and what has been seen of it. Backends read it. */
  current = null;
  #runs = 0;

  static async start(t, cli) {
    const files = await Promise.all(
      [...FEATURES.values()].map(({ files }) => (typeof files === 'function' ? files(t) : files)),
    );
    const lane = new Lane();
    lane.prefix = tempDir(t, Object.assign({}, ...files), IN_MEMORY);
    for (const name of readdirSync(lane.prefix, { recursive: true })) {
      lutimesSync(join(lane.prefix, name), FILE_TIME, FILE_TIME);
    }
    lane.backends = await startBackends(t, lane);
    lane.ports = {};
    for (const name of Object.keys(LISTENERS)) lane.ports[name] = await freePort();
    lane.nginx = new Nginx(lane.prefix);
    lane.debian = new Nginx(lane.prefix, DEBIAN_NGINX);
    lane.evenkeel = new Evenkeel(lane.prefix, cli);
    defer(t, () => Promise.all([lane.nginx.stop(), lane.debian.stop(), lane.evenkeel.stop()]));
    return lane;
  }

  /** Gives `{ nginx, evenkeel }`, each `{ refusal }` or `{ visits, faults }`. `patience` multiplies every wait. */
  async run(testCase, patience = 1) {
    this.patience = patience;
    this.id = String(++this.#runs).padStart(7, '0');
    const nginx = await this.#runOn(testCase.config?.debian ? this.debian : this.nginx, testCase, null);
    const evenkeel = await this.#runOn(this.evenkeel, nginx.refusal ? { ...testCase, visits: [] } : testCase, nginx);
    return { nginx, evenkeel };
  }

  fill(text) {
    return fill(text, this.places);
  }

  readFile(name) {
    return readFileSync(join(this.prefix, name));
  }

  async #runOn(server, { config = {}, visits = [] }, reference) {
    const scratch = join(this.prefix, `scratch${server.host.at(-1)}-${this.id}`);
    this.places = { id: this.id, scratch, prefix: this.prefix };
    for (const [name, port] of Object.entries(this.ports)) {
      Object.assign(this.places, { [name]: `${server.host}:${port}`, [`${name}.port`]: port });
    }
    for (const { name, address } of this.backends) this.places[name] = address;
    mkdirSync(scratch);
    const log = new LogReader(join(scratch, 'access.log'));
    try {
      const refusal = await server.load(this.fill(renderConfig(config, server.lastInHttp)));
      if (refusal !== null) return { refusal };
      const observations = [];
      for (const [index, visit] of JSON.parse(this.fill(JSON.stringify(visits))).entries()) {
        observations.push(await this.#observe(server, visit, config, log, reference?.visits[index]));
        if (observations.at(-1).client.hung) break;
      }
      // Requests that come later than this are of no visit.
      this.current = { visit: {}, observation: { backends: {} } };
      const result = { visits: structuredClone(observations), host: server.host };
      for (const backend of this.backends) backend.dropConnections();
      return { ...result, faults: await server.unload(), errorLog: server.program.stderr };
    } finally {
      log.close();
      rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
    }
  }

  async #observe(server, visit, config, log, reference) {
    const observation = { client: null, backends: {}, log: [] };
    this.current = { visit, observation };
    if (visit.afterMs) await sleep(visit.afterMs);
    const owned = [];
    const run = {
      clientPorts: [],
      patience: this.patience,
      address: (listener = 'web1') => ({ host: server.host, port: this.ports[listener] }),
      own: (socket) => owned.push(socket),
      readFile: (name) => this.readFile(name),
    };
    const firstLine = log.read().length;
    let timer;
    const hung = new Promise((resolve) => {
      timer = setTimeout(resolve, VISIT_DEADLINE_MS * this.patience, { hung: true });
    });
    const visiting = CLIENTS.get(visit.client ?? 'http1').visit(visit, run);
    observation.client = await Promise.race([visiting.catch((error) => ({ failed: error.code ?? error.stack })), hung]);
    clearTimeout(timer);
    for (const socket of owned) socket.destroy();

    const { section } = LISTENERS[visit.listener ?? 'web1'];
    const names = config[section]?.logged ?? [];
    const readLog = () => {
      const rows = log.read().slice(firstLine);
      observation.log = rows
        .map((line) => line.split(LOG_SEPARATOR))
        .filter(([port]) => run.clientPorts.includes(Number(port)))
        .map(([, ...values]) => Object.fromEntries(names.map((name, index) => [name, values[index]])));
      // Lines of further formats have fewer values, and say nothing about how many requests nginx has logged.
      return reference
        ? observation.log.length
        : observation.log.filter((line) => line[names.at(-1)] !== undefined || names.length === 0).length;
    };
    // nginx logs a request once all its work is done. Evenkeel is given time to catch up with what nginx did.
    const lines = reference?.log.length ?? (section === 'stream' ? 1 : (observation.client.replies?.length ?? 0));
    const settled = () =>
      readLog() >= lines &&
      requestsIn(observation).length >= (reference ? requestsIn(reference).length : 0) &&
      !requestsIn(observation).some((request) => request.incomplete);
    // How many lines nginx will write is a guess, so a repeat does not rely on it.
    if (!reference && this.patience > 1) await sleep(LATE_LINES_MS * this.patience);
    const deadline = performance.now() + SETTLE_MS * this.patience;
    while (!settled() && performance.now() < deadline) await sleep(1);
    return observation;
  }
}
