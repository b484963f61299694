import assert from 'node:assert/strict';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { test } from 'node:test';
import { formatServer, withChangedLines } from '@evenkeel/core/config/directives/state-file';
import { journalPathOf, parseJournal, readJournaled } from '@evenkeel/core/journal';
import { DEFAULT_PARAMS } from '@evenkeel/core/zone/members';
import fc from 'fast-check';
import { StateFile } from './state-file.ts';

test('the file has each list that is saved, whatever it shares with the one before', (t) => {
  const directory = mkdtempSync(join(tmpdir(), 'evenkeel-'));
  t.after(() => rmSync(directory, { recursive: true }));
  const file = new StateFile({ path: join(directory, 'state'), digest: null });
  const address = { host: '/run/é.sock', port: 0, unix: true };
  const servers = [1, 20, 300].map((weight) => ({ address, params: { ...DEFAULT_PARAMS, weight } }));
  const holds = (list) => {
    file.save(list);
    assert.equal(readFileSync(file.path, 'latin1'), list.map((server) => `${formatServer(server)}\n`).join(''));
  };
  fc.assert(fc.property(fc.array(fc.constantFrom(...servers), { maxLength: 5 }), holds), { seed: 1 });
});

test('a large file and its journal have each change, and a journal cut short has the earlier ones', (t) => {
  const directory = mkdtempSync(join(tmpdir(), 'evenkeel-'));
  t.after(() => rmSync(directory, { recursive: true }));
  const file = new StateFile({ path: join(directory, 'state'), digest: null });
  const serverOf = (weight) => ({
    address: { host: '/run/é.sock', port: 0, unix: true },
    params: { ...DEFAULT_PARAMS, weight },
  });
  let list = Array.from({ length: 1000 }, (_, index) => serverOf(index + 1));
  file.save(list);
  const holds = (kind, at, weight) => {
    const after = serverOf(weight);
    const [before, next] = {
      add: [null, [...list, after]],
      change: [list[at], list.with(at, after)],
      remove: [list[at], list.toSpliced(at, 1)],
      several: [null, list.toSpliced(at, weight % 3, after, serverOf(1))],
    }[kind];
    if (kind === 'several') file.save(next);
    else assert.ok(file.saveOne(before, kind === 'remove' ? null : after));
    list = next;
    const stored = withChangedLines(readJournaled(file.path, () => readFileSync(file.path)));
    assert.equal(stored.toString('latin1'), list.map((server) => `${formatServer(server)}\n`).join(''));
  };
  const kinds = fc.constantFrom('add', 'change', 'remove', 'several');
  fc.assert(fc.property(kinds, fc.nat(900), fc.integer({ min: 1, max: 99 }), holds), { seed: 1, numRuns: 40 });

  const journal = readFileSync(journalPathOf(file.path));
  const { changes } = parseJournal('journal', journal);
  assert.equal(changes.length, 40);
  const isPrefix = (length, rest) => {
    const read = parseJournal('journal', Buffer.concat([journal.subarray(0, length), Buffer.from(rest)])).changes;
    assert.deepEqual(read, changes.slice(0, read.length));
  };
  const lengths = fc.integer({ min: journal.indexOf('\n') + 1, max: journal.length });
  fc.assert(fc.property(lengths, fc.constantFrom('', '\0\0\0]\n'), isPrefix), { seed: 1 });
});
