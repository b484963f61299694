// For `node --require`. A file named `at.STEP` in the working directory makes that step of a reload go wrong once, in
// the way that the file says. So the product needs no test hook. See ../reload-steps.js.
const childProcess = require('node:child_process');
const { EventEmitter } = require('node:events');
const { existsSync, readFileSync, unlinkSync } = require('node:fs');
const { syncBuiltinESMExports } = require('node:module');
const { isMainThread, MessagePort } = require('node:worker_threads');

const FAULTS = {
  throw(step) {
    throw new Error(`${step} failed on demand`);
  },
  loop() {
    for (;;);
  },
  /** Until the test writes to that FIFO, the thread is in a system call, as on a dead disk. */
  block: () => readFileSync('disk'),
};

/** Of all threads that reach the step, one gets the fault. */
function reach(step) {
  let fault;
  try {
    if (!existsSync(`at.${step}`)) return;
    fault = FAULTS[readFileSync(`at.${step}`, 'latin1')];
    if (fault) unlinkSync(`at.${step}`);
  } catch {
    return;
  }
  fault?.(step);
}

function before(owner, method, action) {
  const original = owner[method];
  if (!original) return;
  owner[method] = function (...args) {
    action.apply(this, args);
    return original.apply(this, args);
  };
}

function watchPrimary({ resources, membership, workers, services }) {
  before(resources, 'acquire', () => reach('resources'));
  before(membership, 'reserve', () => reach('slots'));
  before(workers, 'prepare', () => reach('workers'));
  before(membership, 'prepare', () => reach('membership'));
  membership.prependListener('removed', () => reach('listener'));
  for (const [index, service] of services.entries()) {
    before(service, 'prepare', () => reach('service-prepare'));
    before(service, 'apply', () => reach(`service-${index}`));
  }
}

if (isMainThread) {
  let found = false;
  // The services subscribe to membership while the primary is being built, and membership knows the primary.
  before(EventEmitter.prototype, 'on', function (event) {
    if (event !== 'adding' || found) return;
    found = true;
    queueMicrotask(() => watchPrimary(this.host));
  });
} else {
  let phase = '';
  before(childProcess, 'spawn', () => reach('duplicate'));
  syncBuiltinESMExports();
  before(process.binding('tcp_wrap').TCP.prototype, 'listen', () => reach(`listen-${phase}`));
  const { on } = MessagePort.prototype;
  MessagePort.prototype.on = function (event, listener) {
    if (event !== 'message') return on.call(this, event, listener);
    return on.call(this, event, (message) => {
      const start = message?.packed ? Buffer.from(message.packed.bytes.subarray(0, 64)).toString('latin1') : '';
      const step = ['prepare', 'commit'].find((type) => start.includes(type));
      if (step) reach(step);
      phase = step ?? phase;
      listener(message);
    });
  };
  setInterval(() => reach('idle'), 10).unref();
}
