/** The short forms of `npm run soak`. */
import { describe, it } from 'node:test';
import * as churn from '../soak/churn.js';
import * as kills from '../soak/kills.js';
import * as reloads from '../soak/reloads.js';
import * as upgrades from '../soak/upgrades.js';
import { requires } from '../support/index.js';

describe('under load', { concurrency: 2, ...requires('openssl') }, () => {
  it('dying workers return every place and lock', (t) => kills.soak(t, { kills: 4, clients: 12 }));

  it('reloads lose and repeat nothing, while listeners, certificates and workers change', (t) =>
    reloads.soak(t, { reloads: 6, clients: 8 }));

  it('upgrades refuse nothing and lose no write, whether they succeed or fail', (t) =>
    upgrades.soak(t, { upgrades: 3, clients: 8 }));

  it("counters equal the backends' own, through flapping, API writes, DNS changes and reloads", (t) =>
    churn.soak(t, { minutes: 0.03, clients: 4 }));
});
