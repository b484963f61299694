/** The short form of `npm run soak -- simulation`. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { inThread, replay, simulate } from './index.js';

const REACHED = [
  ...['whole replies', 'replies cut short', "Evenkeel's own replies", 'retries', 'reloads', 'disk failures'],
  ...['stalls', 'resets', 'closes', 'half-closes', 'tunnels and sessions', 'datagrams answered', 'gzipped replies'],
  ...['cache HIT', 'cache EXPIRED', 'cache STALE', 'cache UPDATING', 'cache REVALIDATED'],
];

describe('the simulation', () => {
  it('finds no fault, in runs that reach every kind of event', async () => {
    const counts = await simulate({ first: 0, runs: 4000, threads: 1 });
    assert.deepEqual(
      REACHED.filter((what) => counts[what] === undefined),
      [],
    );
  });

  it('answers the first request of an HTTP/2 connection that a reload has turned HTTP/2 off for', async () => {
    assert.equal((await replay(402_974)).fault, null);
  });

  it('replays a seed exactly, whatever ran before its world', async () => {
    const seed = 340;
    const [inOrder, alone] = await Promise.all([inThread(0, seed + 1), replay(seed)]);
    assert.equal(alone.seed, seed);
    assert.equal(alone.digest, inOrder.digest);
    assert.match(alone.trace.join('\n'), /client 1 +connects to port/);
  });
});
