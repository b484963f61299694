/** Reading and changing the pairs of keyval zones. */
import { toText } from '@evenkeel/core/bytes';
import type { Section } from '@evenkeel/core/config/directive';
import { type KeyvalZone, keyval } from '@evenkeel/core/config/directives/keyval';
import { zonesOf } from '@evenkeel/core/config/directives/zones';
import { bytesFromJson, bytesToJson, readJsonValue } from '@evenkeel/core/keyval/json';
import type { Pair } from '@evenkeel/core/keyval/pairs';
import type { KeyvalChange } from '@evenkeel/core/keyval/service';
import { ApiError } from '../errors.ts';
import type { ApiCall, ApiRoute } from '../route.ts';
import { mapOf, type Schema, string } from '../schema.ts';

const SOURCE = 'api';
const EXPIRE_SINCE = 5;
const PAIRS = mapOf(string);
/** A value is a string, `{"value":…,"expire":…}` or, in a PATCH, null. */
const BODY: Schema = { type: 'object' };

const badFormat = (text: string): ApiError => new ApiError('KeyvalFormatError', text);

function zonesIn(section: Section, { host }: ApiCall): readonly KeyvalZone[] {
  return zonesOf(host.deployment.plan, section, keyval.keyval_zone);
}

function namedZone(section: Section, call: ApiCall): KeyvalZone {
  const zone = zonesIn(section, call).find(({ name }) => toText(name) === call.params.name);
  if (!zone) throw new ApiError('KeyvalNotFound');
  return zone;
}

function show(pairs: readonly Pair[]): Map<string, string> {
  return new Map(pairs.map(({ key, value }) => [bytesToJson(key), bytesToJson(value)]));
}

/** `fields` names the keys to show. It is applied here, so that a list of the zones' names reads no table. */
function readAll(section: Section, call: ApiCall): Map<string, Map<string, string>> {
  const fields = call.query.get('fields');
  const wanted = fields === null ? null : new Set(fields.split(',').map(bytesFromJson));
  const pairsOf = (name: string): Pair[] =>
    fields === '' ? [] : call.host.keyvals.all(name).filter(({ key }) => wanted?.has(key) ?? true);
  return new Map(zonesIn(section, call).map(({ name }) => [toText(name), show(pairsOf(name))]));
}

function read({ name }: KeyvalZone, { host, query }: ApiCall): Map<string, string> {
  const key = query.get('key');
  return show(key === null ? host.keyvals.all(name) : [host.keyvals.get(name, bytesFromJson(key))]);
}

function membersOf({ body }: ApiCall): [key: string, json: unknown][] {
  if (typeof body !== 'object' || body === null || Array.isArray(body)) throw badFormat('an object is required');
  const members = Object.entries(body);
  if (members.length === 0 || Object.hasOwn(body, '')) throw badFormat('key required');
  return members.map(([key, json]) => [bytesFromJson(key), json]);
}

/** With `expire` alone, the value is that of `present`. */
function readPair(key: string, json: unknown, zone: KeyvalZone, { version }: ApiCall, present?: () => Pair): Pair {
  const given = typeof json === 'string' || version >= EXPIRE_SINCE ? readJsonValue(json) : null;
  if (given?.expire !== undefined && zone.timeout === Infinity) throw badFormat('keyval timeout is not enabled');
  const value = given?.value ?? (given?.expire === undefined ? undefined : present?.().value);
  if (value === undefined) throw badFormat(`invalid value of key "${bytesToJson(key)}"`);
  return { key, value, expiry: performance.now() + (given?.expire ?? zone.timeout) };
}

function add(zone: KeyvalZone, call: ApiCall): void {
  const pairs = membersOf(call).map(([key, json]) => readPair(key, json, zone, call));
  call.host.keyvals.add(zone.name, pairs, SOURCE);
}

function change(zone: KeyvalZone, call: ApiCall): void {
  const { keyvals } = call.host;
  const [[key, json], ...others] = membersOf(call);
  if (others.length > 0) throw badFormat('only one key can be updated');
  const present = (): Pair => keyvals.get(zone.name, key);
  const wanted: KeyvalChange =
    json === null ? { op: 'remove', key } : { op: 'put', pairs: [readPair(key, json, zone, call, present)] };
  // The key must exist.
  present();
  keyvals.change(zone.name, wanted, SOURCE);
}

function clear({ name }: KeyvalZone, { host }: ApiCall): void {
  host.keyvals.change(name, { op: 'clear' }, SOURCE);
}

export function keyvals(section: Section): ApiRoute[] {
  const path = `/${section}/keyvals`;
  const since = section === 'http' ? 1 : 2;
  const onZone = (run: (zone: KeyvalZone, call: ApiCall) => unknown) => (call: ApiCall) =>
    run(namedZone(section, call), call);
  return [
    {
      path,
      since,
      GET: { summary: 'Read the pairs of every zone', reply: mapOf(PAIRS), run: (call) => readAll(section, call) },
    },
    {
      path: `${path}/:name`,
      since,
      GET: { summary: 'Read the pairs of a zone, or with `?key=` one of them', reply: PAIRS, run: onZone(read) },
      POST: { summary: 'Add a pair, or several to an empty zone', status: 201, body: BODY, run: onZone(add) },
      PATCH: { summary: 'Change a pair, or remove it with null', body: BODY, run: onZone(change) },
      DELETE: { summary: 'Remove all pairs', run: onZone(clear) },
    },
  ];
}
