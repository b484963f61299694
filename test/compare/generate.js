/**
 * From a seed: a configuration, and the visits that are made to it. A visit is one client connection, with its requests
 * and what each backend replies meanwhile. All of it is plain data, so that it can be shrunk and saved.
 *
 * A file in features/ may export:
 * - `add(draft)`: adds its directives, and hooks that make the traffic meet them
 * - `finish(draft, drawable)`: changes the finished blocks. `drawable` has `{ row, write }` for each row that is drawn
 * - `contents`: `{ weight, add(draft, location) }` for each way in which it can make a location answer
 * - `samples`: by directive name, a function of the draft and the section that writes arguments, for rows whose syntax
 *   does not tell enough; or null for a row that is of use only where a feature puts it
 * - `files`: more files for the prefix, by name, or an async function of `t` that gives them
 * - `needsDebian`: it uses modules that only Debian's nginx has, and so is the case's one feature
 * - `weight`: how often it is drawn, 1 by default; `always`: it is part of every case
 */
import { BACKENDS } from './backends.js';
import { Draft } from './draft.js';
import { modulesIn } from './folder.js';
import { Random } from './random.js';
import { renderStatements } from './render.js';
import { writerFor } from './syntax.js';
import { ACCEPTED_ARGUMENTS, nginxTakes, ROWS } from './tables.js';
import { drawReply } from './traffic.js';

export const FEATURES = await modulesIn('features');

/** Loading a configuration costs as much as a dozen visits. */
const VISITS = 24;
const LOGGED_VARIABLES = 10;

const samples = Object.assign({}, ...[...FEATURES.values()].map((feature) => feature.samples));

function argumentWriter(row) {
  if (row.name in samples) return samples[row.name];
  if (row.arguments.block) return null;
  const accepted = ACCEPTED_ARGUMENTS.get(row);
  if (!accepted) return writerFor(row.arguments.syntax);
  return accepted.length > 0 ? ({ random }) => random.pick(accepted) : null;
}

const DRAWABLE = ROWS.map((row) => ({ row, write: argumentWriter(row) })).filter(({ write }) => write);

/** Any row at all, with a leaning to those that share a prefix with what the case has, since they have an effect. */
function addRows(draft) {
  const { random } = draft;
  const text = renderStatements([...draft.http.statements, ...draft.stream.statements]);
  const prefixes = new Set(text.match(/(?<=^\s*)[a-z0-9]+(?=[_ ])/gm));
  const related = DRAWABLE.filter(({ row }) => prefixes.has(row.name.split('_')[0]));
  random.times(0, 6, () => {
    const { row, write } = random.pick(random.chance(0.5) ? related : DRAWABLE);
    const block = random.pick(draft.blocks.filter(({ context }) => nginxTakes(row, context)));
    const section = block?.context.startsWith('stream') ? 'stream' : 'http';
    if (block) draft.put(() => `${row.name} ${write(draft, section)}`.trim(), block);
  });
}

function drawVisit(draft, backends) {
  const { random, hooks } = draft;
  const visit = random.weighted(draft.visits).make();
  for (const hook of hooks.visit) hook(visit);
  for (const request of visit.requests ?? []) for (const hook of hooks.request) hook(request, visit);
  visit.replies ??= {};
  for (const backend of backends) {
    visit.replies[backend] ??= random.times(1, 2, () => {
      const reply = drawReply(random);
      for (const hook of hooks.reply) hook(reply, backend, visit);
      return reply;
    });
  }
  return visit;
}

function drawFeatures(random, { wanted = [], only = false }) {
  const all = [...FEATURES].map(([name, feature]) => ({ name, ...feature }));
  const names = new Set([...all.filter(({ always }) => always).map(({ name }) => name), ...wanted]);
  if (!only) random.times(wanted.length > 0 ? 0 : 1, 4, () => names.add(random.weighted(all).name));
  const drawn = all.filter(({ name }) => names.has(name));
  // Other features would meet what changed between the two versions of nginx.
  const alone = drawn.find(({ name, needsDebian }) => needsDebian && wanted.every((other) => only || other === name));
  return drawn.filter((feature) => (alone ? feature.always || feature === alone : !feature.needsDebian));
}

/** `wanted` names features that the case must have, and `only` leaves out all others. */
export function generate(seed, options = {}) {
  const random = new Random(seed);
  const features = drawFeatures(random, options);
  const draft = new Draft(random, features);
  for (const feature of features.filter(({ always }) => always)) feature.add?.(draft);
  for (const feature of random.shuffled(features.filter(({ always }) => !always))) feature.add?.(draft);
  draft.server.add(`listen ${draft.listen.join(' ')}`);
  const debian = features.some(({ needsDebian }) => needsDebian);
  if (!debian) addRows(draft);
  for (const feature of features) feature.finish?.(draft, DRAWABLE);

  const section = (name) => {
    const count = debian ? 0 : LOGGED_VARIABLES;
    const drawn = random.times(count, count, () => draft.variable(name, { volatile: true }));
    return { statements: draft[name].statements, logged: [...new Set(['status', ...draft.logged[name], ...drawn])] };
  };
  const config = {
    ...(debian && { debian }),
    main: draft.main.statements,
    events: draft.events.statements,
    http: section('http'),
    stream: section('stream'),
  };
  const text = JSON.stringify(config);
  const backends = Object.keys(BACKENDS).filter((name) => text.includes(`{{${name}}}`));
  const count = draft.loadOnly ? 0 : VISITS;
  return { config, visits: random.times(count, count, () => drawVisit(draft, backends)) };
}
