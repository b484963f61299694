/** Nothing that a release offered goes away. Additions need no change here. */
import assert from 'node:assert/strict';
import { describe, it } from 'node:test';
import { fileURLToPath } from 'node:url';
import { CLI, checkConfig, requires, shared } from '../support/index.js';
import {
  assertKeeps,
  commandsOf,
  keptFacts,
  languageOf,
  metricsOf,
  routesOf,
  startWithEverything,
} from './support/interface.js';
import { RELEASE } from './support/kept.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));

describe(`the interface of ${RELEASE}`, () => {
  it('keeps its flags, and the commands of ctl with their options', async () => {
    assertKeeps('commands', await commandsOf(CLI));
  });

  it('keeps its directives, in their contexts', async () => {
    assertKeeps('directives', (await languageOf(ROOT)).directives);
  });

  it('keeps its variables, in their sections', async (t) => {
    const format = (section) => {
      const names = keptFacts('variables').filter(([, sections]) => sections.includes(section));
      return `${section} { log_format all ${names.map(([name]) => `$${name.replace(/_$/, '_name')}`).join(' ')}; }`;
    };
    const { code, stderr } = await checkConfig(t, `${format('http')}\n${format('stream')}`);
    assert.equal(code, 0, stderr);
  });

  describe('when it runs', requires('openssl'), () => {
    const the = shared(async (t) => ({ proxy: await startWithEverything(t, CLI) }));

    it('keeps its metrics, with their types and labels', async () =>
      assertKeeps('metrics', await metricsOf(the.proxy)));

    it('keeps its routes, with their methods and versions', async () =>
      assertKeeps('routes', await routesOf(the.proxy)));
  });
});

it('reports what has gone from a list, and not what was added', () => {
  const facts = new Map(keptFacts('commands').map(([subject, items]) => [subject, new Set([...items, '--added'])]));
  assertKeeps('commands', facts.set('evenkeel added', new Set()));
  facts.get('evenkeel').delete('-t');
  facts.delete('evenkeel ctl up');
  assert.throws(() => assertKeeps('commands', facts), /gone:\nevenkeel ctl up\nevenkeel: -t/);
});
