import assert from 'node:assert/strict';
import { it } from 'node:test';
import { HANDLERS } from '@evenkeel/admin/handlers';
import { restoreOptions, saveOptions } from './options.ts';

it('has a saved form for the options of every handler', () => {
  for (const handler of HANDLERS.keys()) assert.doesNotThrow(() => saveOptions(handler, {}), handler);
});

it('leaves out what the saved form lacks, and refuses a handler that it does not know', () => {
  assert.deepEqual(saveOptions('api', { write: true, added: 1 }), { write: true });
  assert.throws(() => restoreOptions('constructor', {}), /cannot pass on requests for "constructor"/);
});
