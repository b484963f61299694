import { toBytes } from '../../bytes.ts';
import { outdoneWarning } from '../../journal.ts';
import { KEY_TYPES, type KeyType, keyvalTable, Pairs } from '../../keyval/pairs.ts';
import { readState } from '../../keyval/state-file.ts';
import { parseTemplate, type Template } from '../../variables/template.ts';
import { declareTable, parseZone } from '../../zone/table-region.ts';
import { defineModule, list } from '../directive.ts';
import { Invalid } from '../problems.ts';
import type { Site } from '../site.ts';
import { parseChoice, parseParameters, parseTime, parseVariableName, words } from '../values.ts';
import { claimStateFile } from './state-file.ts';
import { declareSync } from './sync.ts';
import { type NamedZone, required, useZone } from './zones.ts';

export interface KeyvalZone extends NamedZone {
  type: KeyType;
  /** `Infinity` if pairs do not expire. */
  timeout: number;
  state: string | null;
  sync: boolean;
}

export interface KeyvalVariable {
  key: Template;
  variable: string;
  zone: string;
}

/** The pairs stay out of the plan, which every worker gets: the primary reads them again once the plan is in force. */
function checkState(path: string, { name, type, timeout }: KeyvalZone, bytes: number, site: Site): void {
  const scratch = Pairs.scratch(bytes, type);
  const now = performance.now();
  const { pairs, isOutdone } = readState(path, type, timeout);
  if (isOutdone) site.warn(...outdoneWarning(path));
  if (pairs.every((pair) => scratch.put(pair, now, false))) return;
  throw new Invalid(`the pairs of "${toBytes(path)}" do not fit in zone "${name}"`, 'make the zone larger');
}

function parseKeyvalZone(args: string[], site: Site): KeyvalZone {
  const given = parseParameters(args, {
    zone: parseZone,
    state: (word) => site.path(word),
    timeout: parseTime,
    type: (word) => parseChoice(word, KEY_TYPES),
    sync: true,
  });
  const { type = 'string', timeout = Infinity, state = null, sync = false } = given;
  const { name, bytes } = required(given.zone, 'zone', site);
  declareTable(site, name, bytes, keyvalTable(type));
  if (timeout === 0) throw new Invalid('invalid "timeout=0"', 'no pair would be kept');
  if (sync && timeout === Infinity) throw new Invalid('"sync" needs the "timeout" parameter');
  if (sync) declareSync(site, name);
  const zone = { name, slot: site.useSlot(`keyval ${name}`), type, timeout, state, sync };
  if (state !== null) claimStateFile(state, site);
  if (state !== null && !site.offline) site.later(() => checkState(state, zone, bytes, site));
  return zone;
}

function parseKeyval([key, name, ...rest]: string[], site: Site): KeyvalVariable {
  const variable = parseVariableName(name);
  site.assignVariable(variable);
  const zone = required(parseParameters(rest, { zone: String }).zone, 'zone', site);
  return { key: parseTemplate(key, site), variable, zone: useZone(site, keyval.keyval_zone, zone) };
}

export const keyval = defineModule(
  { title: 'Key-value zones' },
  {
    keyval_zone: list(
      ['http', 'stream'],
      words('zone=NAME:SIZE [state=FILE] [timeout=TIME] [type=string|ip|prefix] [sync]', 1, 5, parseKeyvalZone),
      'Keeps pairs that the API and the configuration can change.',
    ),
    keyval: list(
      ['http', 'stream'],
      words('KEY $NAME zone=NAME', 3, 3, parseKeyval),
      'Makes a variable of the value that the zone has for the key. Assigning to it writes the pair.',
    ),
  },
);
