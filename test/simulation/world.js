/** A combination of features with a few configurations of it, and the runs that take place there. */

import { startAfresh } from '../../packages/core/src/balance/health.ts';
import { Column, ProcessWord } from '../../packages/core/src/zone/layout.ts';
import { Tally } from '../../packages/core/src/zone/tally.ts';
import { emptyConfig, HTTP_PORT, writeConfig } from './config.js';
import { FEATURES, GATEWAYS } from './features/index.js';
import { checkLeftovers, checkTimers, isWorkerIdle } from './leftovers.js';
import { datagrams } from './machine/datagrams.js';
import { disk } from './machine/disk.js';
import { after, performance, runEvents, setClock } from './machine/event-loop.js';
import { dial, network } from './machine/network.js';
import { Http1Client } from './peers/http1.js';
import { Request } from './peers/request.js';
import { planOf } from './primary.js';
import { Random, random } from './random.js';
import { count, fault, isCalm, note, remark, run } from './run.js';
import { startOfWorld } from './seeds.js';

const CONFIGS_PER_WORLD = 2;
const MAX_RUN_MS = 60_000;
/** Between runs, so that what the last has cached is stale. */
const PAUSE_MS = 1100;
const MAX_EVENTS = 200_000;
const WALL_CLOCK_START = Date.UTC(2030, 0);

// The decisions in packages/core read these globals. Their random numbers are apart from the peers'.
const ownRandom = new Random();
Math.random = () => ownRandom.fraction();
Date.now = () => WALL_CLOCK_START + performance.now();
Object.defineProperty(globalThis, 'performance', { value: performance });

datagrams.onLogLine = (line) => {
  const [, level, message] = /\[(\w+)\] \S+ (.*)/s.exec(line);
  remark('log', () => `[${level}] ${message}`);
  const isExcused = level === 'crit' && (disk.frailty > 0 || disk.isFull || network.ranShort);
  if (['crit', 'alert', 'emerg'].includes(level) && !isExcused) fault(`the log has [${level}] ${message}`);
};

function begin(seed, stream) {
  Object.assign(run, { seed, startedAt: performance.now(), roughness: 0, requests: new Map(), checks: [] });
  Object.assign(network, { serial: 0, ranShort: false });
  Object.assign(disk, { frailty: 0, isFull: false });
  random.seed(seed, stream);
  ownRandom.seed(seed, stream + 1);
}

function drawTroubles() {
  run.roughness = random.pick(0, 0.01, 0.03, 0.1);
  run.sparesBackends = isCalm() || random.chance(0.25);
  disk.isFull = random.chance(0.15);
  if (!isCalm()) disk.frailty = random.pick(0, 0, 0.05, 0.4);
  remark('run', () => `roughness ${run.roughness}${run.sparesBackends ? ', but not for backends' : ''}`);
  remark('disk', () => `frailty ${disk.frailty}${disk.isFull ? ', and full' : ''}`);
}

/** A server that failed in the run before would be on trial, and turn a calm run's second request away. */
function forgiveServers({ zone, membership }) {
  for (const slot of membership.peerSlots()) {
    startAfresh(zone.lines, slot);
    new Tally(zone.stripes[0], slot).set(Column.Fails, 0);
  }
}

function checkBlame({ zone, membership }) {
  const isBlamed = (slot) => new Tally(zone.stripes[0], slot).get(Column.Fails) > 0;
  if (run.sparesBackends && membership.peerSlots().some(isBlamed)) fault('a server is blamed, though none failed');
}

async function settle(primary) {
  const deadline = run.startedAt + MAX_RUN_MS;
  let events = 0;
  await runEvents((onlyTimeouts) => {
    if (onlyTimeouts && isWorkerIdle()) checkTimers();
    if (performance.now() > deadline || ++events > MAX_EVENTS) fault('the run does not come to an end');
    return run.fault === null;
  });
  if (run.fault !== null) return;
  checkLeftovers(primary);
  checkBlame(primary);
  primary.membership.zombies.sweep();
}

function visit() {
  const requests = Array.from({ length: random.pick(1, 1, 1, 2, 3) }, () => new Request());
  const Client = random.pick(Http1Client, ...run.features.flatMap(({ clients = [] }) => clients));
  dial(HTTP_PORT, (wire) => new Client(wire, requests));
}

export class World {
  #primary;
  #plans = [];
  configs = [];
  /** The index of the configuration that was last deployed. */
  inForce = 0;

  constructor(primary) {
    this.#primary = primary;
  }

  /** An empty plan comes first, so that nothing of an earlier world stays in the zone. */
  async enter(seed, isReplay) {
    const primary = this.#primary;
    setClock(startOfWorld(seed));
    begin(seed, 0);
    await this.#deploy(await planOf(emptyConfig('crit')));
    disk.files.clear();
    run.replies.clear();
    Atomics.store(primary.zone.lines, ProcessWord.ConnectionNumber, 0);

    begin(seed, 2);
    const gateway = random.pick(...GATEWAYS);
    run.features = [
      gateway,
      ...FEATURES.filter(({ share, needs }) => random.chance(share) && (needs ?? gateway) === gateway),
    ];
    network.backends = new Map(run.features.flatMap(({ backends = [] }) => backends));
    // Logs take a tenth of the time, and change nothing that happens.
    const logLevel = random.chance(0.1) || isReplay ? 'info' : 'crit';
    for (let index = 0; index < CONFIGS_PER_WORLD; index++) this.configs.push(writeConfig(run.features, logLevel));
    for (const config of this.configs) this.#plans.push(await planOf(config));
    await this.#deploy(this.#plans[0]);
  }

  async run(seed) {
    setClock(performance.now() + PAUSE_MS);
    begin(seed, 4);
    run.digest = 0;
    forgiveServers(this.#primary);
    drawTroubles();
    const spread = random.pick(0, 20, 200, 1500);
    const times = Array.from({ length: random.pick(1, 1, 2, 2, 3) }, () => random.between(0, spread));
    for (const time of times) after(time, visit);
    if (random.chance(0.04)) after(times[0] + random.between(0, 30), () => this.#reload());
    for (const feature of run.features) feature.start?.(spread);
    await settle(this.#primary);
    for (const check of run.checks) check();
    for (const feature of run.features) feature.checkLeftovers?.(this.#primary.regions);
    for (const path of disk.files.keys()) {
      if (!run.features.some(({ keepsFile }) => keepsFile?.(path))) fault('a temporary file is left');
    }
  }

  #deploy(plan) {
    after(0, () => this.#primary.deploy(plan));
    return runEvents(() => true).then(() => this.#primary.membership.zombies.sweep());
  }

  #reload() {
    const index = (this.inForce + 1) % CONFIGS_PER_WORLD;
    const commits = random.chance(0.9);
    note('primary', `reloads configuration ${index}`);
    count('reloads');
    if (commits) this.inForce = index;
    return this.#primary.deploy(this.#plans[index], commits);
  }
}
