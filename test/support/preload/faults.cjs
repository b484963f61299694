// For `node --require`. Files that appear in the working directory bring about faults and measurements, so the product
// needs no test hook. See ../faults.js.
const { appendFileSync, existsSync, readFileSync, unlinkSync } = require('node:fs');
const { setFlagsFromString } = require('node:v8');
const { runInNewContext } = require('node:vm');
const { isMainThread } = require('node:worker_threads');

/** Of all threads that look, one gets it. */
function claim(name) {
  try {
    if (!existsSync(name)) return false;
    unlinkSync(name);
    return true;
  } catch {
    return false;
  }
}

let measured = '';

function measureIfAsked() {
  const round = existsSync('measure') ? readFileSync('measure', 'latin1') : '';
  if (round === '' || round === measured) return;
  measured = round;
  setFlagsFromString('--expose-gc');
  const collect = runInNewContext('gc');
  collect();
  collect();
  appendFileSync(`measure.${round}`, `${process.memoryUsage().heapUsed}\n`);
}

function watchPrimary() {
  const threads = new Set();
  process.on('worker', (thread) => {
    threads.add(thread);
    thread.once('exit', () => threads.delete(thread));
  });
  return () => {
    // From outside, so that it strikes in the middle of whatever the thread is doing.
    if (threads.size > 0 && claim('terminate')) [...threads][Math.floor(Math.random() * threads.size)].terminate();
  };
}

function watchWorker() {
  const { exec } = RegExp.prototype;
  // Stands in for a bug that some requests run into: matching one text throws, and another never ends.
  const poison = process.env.TEST_POISON;
  if (poison) {
    RegExp.prototype.exec = function (subject) {
      if (subject === poison) throw new Error('poisoned on demand');
      if (subject === process.env.TEST_ENDLESS) for (;;);
      return exec.call(this, subject);
    };
  }
  return () => {
    if (claim('throw')) throw new Error('thrown on demand');
    if (claim('hang')) for (;;);
    if (claim('exhaust')) for (let chain = null; ; ) chain = { chain, filler: new Array(1000).fill(0.5) };
  };
}

const strikeIfAsked = isMainThread ? watchPrimary() : watchWorker();
setInterval(strikeIfAsked, 10).unref();
setInterval(measureIfAsked, 100).unref();
