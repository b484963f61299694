/** The short forms of two soaks. */
import assert from 'node:assert/strict';
import { it } from 'node:test';
import * as agreement from '../soak/agreement.js';
import * as ownBytes from '../soak/own-bytes.js';
import { requires } from '../support/index.js';

it('reads damaged HTTP/1 as Node and nginx read what it passes on', requires('nginx'), async (t) => {
  const { requests, replies } = await agreement.soak(t, { inputs: 200, seed: 1 });
  assert.ok(requests > 500 && replies > 80, `only ${requests} requests and ${replies} replies were compared`);
});

it('gives every client its own bytes among slow readers', requires('openssl'), async (t) => {
  const { replies, slowlyRead } = await ownBytes.soak(t, { replies: 3000, clients: 32 });
  assert.ok(replies === 3000 && slowlyRead > 50);
});
