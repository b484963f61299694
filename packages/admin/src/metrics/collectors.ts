/** Makes metrics of a reply of the API, by its schema. Values have the shapes that `writeJson` takes. */
import { TIME_BUCKETS } from '@evenkeel/core/zone/layout';
import type { Schema } from '../api/schema.ts';
import { type Exposition, type Family, type Labels, labelsOf, type MetricType } from './exposition.ts';
import { nameOf, ruleFor } from './naming.ts';

export type Collector = (value: unknown, labels: Labels) => void;

/** Where a value stands: the segments of its endpoint's path, and then the keys within the reply. */
export interface ApiPlace {
  page: Exposition;
  path: string;
  keys: readonly string[];
  /** It is a member of the map that the last key names. */
  inMap?: boolean;
}

type Fields = Record<string, unknown>;

function familyAt({ page, path, keys }: ApiPlace, type: MetricType): Family {
  const field = keys.slice(path.split('/').length - 1).join('.');
  const name = nameOf(keys) + (type === 'counter' ? '_total' : '');
  return page.family(name, type, `${field ? `"${field}" in ` : ''}${path} of the API.`);
}

function at(place: ApiPlace, key: string): ApiPlace {
  return { ...place, keys: [...place.keys, key], inMap: false };
}

/** Null for a value that is no statistic. */
export function collectorFor(schema: Schema, place: ApiPlace): Collector | null {
  if (ruleFor(place.keys).skip) return null;
  if (schema.items) return arrayCollector(schema.items, place);
  if (schema.properties?.buckets) return histogramCollector(familyAt(place, 'histogram'));
  if (schema.properties) return objectCollector(schema.properties, place);
  if (schema.additionalProperties) return mapCollector(schema.additionalProperties, place);
  if (schema.enum) return stateCollector(schema.enum, place);
  return schema.type === 'string' ? null : numberCollector(schema, place);
}

function numberCollector({ type }: Schema, place: ApiPlace): Collector {
  const { gauge, milliseconds } = ruleFor(place.keys);
  const add = familyAt(place, gauge || type === 'boolean' ? 'gauge' : 'counter').series();
  return (value, labels) => add(labels, milliseconds ? Number(value) / 1000 : Number(value));
}

/** One series a state, so that an alert's series does not vanish when the state changes. */
function stateCollector(states: readonly string[], place: ApiPlace): Collector {
  const family = familyAt(place, 'gauge');
  const label = place.keys.at(-1) as string;
  const series = states.map((state) => family.series({ [label]: state }));
  return (value, labels) => {
    for (let index = 0; index < states.length; index++) series[index](labels, Number(states[index] === value));
  };
}

/** The API's buckets are in milliseconds and each counts only its own; those of Prometheus add up. */
export function histogramCollector(family: Family): Collector {
  const bounds = [...TIME_BUCKETS.map((ms) => ms / 1000), '+Inf'];
  const addBucket = bounds.map((le) => family.series({ le }, '_bucket'));
  const [addSum, addCount] = [family.series({}, '_sum'), family.series({}, '_count')];
  return (value, labels) => {
    const { sum, buckets } = value as { sum: number; buckets: number[] };
    let count = 0;
    for (let index = 0; index < addBucket.length; index++) {
      count += buckets[index];
      addBucket[index](labels, count);
    }
    addSum(labels, sum / 1000);
    addCount(labels, count);
  };
}

function objectCollector(properties: Record<string, Schema>, place: ApiPlace): Collector {
  const { label } = ruleFor(place.keys);
  const isCount = (schema: Schema): boolean => schema.type === 'integer';
  // The label of a map goes to its keys, and not to the fields of its members.
  const counts = label && !place.inMap ? familyAt(place, 'counter') : null;
  const fields = Object.entries(properties).flatMap(([key, schema], index) => {
    let collect: Collector | null;
    if (!counts || !isCount(schema)) collect = collectorFor(schema, at(place, key));
    // A total among its parts would be summed with them.
    else if (key === 'total') collect = null;
    else {
      const add = counts.series({ [label as string]: key });
      collect = (value, labels) => add(labels, value as number);
    }
    return collect ? [{ key, index, collect }] : [];
  });
  return (object, labels) => {
    for (const { key, index, collect } of fields) {
      const value = Array.isArray(object) ? object[index] : (object as Fields)[key];
      if (value !== undefined) collect(value, labels);
    }
  };
}

function mapCollector(member: Schema, place: ApiPlace): Collector | null {
  const label = ruleFor(place.keys).label ?? 'zone';
  const collect = collectorFor(member, { ...place, inMap: true });
  if (!collect) return null;
  return (members, labels) => {
    const add = ([name, value]: [unknown, unknown]): void => collect(value, labelsOf({ [label]: name }, labels));
    // An inner map, such as a server's status codes, is small.
    if (labels.length === 0) place.page.addEach(members as Map<unknown, unknown>, add);
    else for (const member of members as Map<unknown, unknown>) add(member);
  };
}

function arrayCollector(item: Schema, place: ApiPlace): Collector | null {
  const identity = Object.entries(ruleFor(place.keys).labels ?? {});
  const collect = identity.length > 0 && collectorFor(item, place);
  if (!collect) return null;
  return (items, labels) => {
    place.page.addEach(items as Iterable<Fields>, (value) => {
      const own: Fields = {};
      for (const [label, key] of identity) own[label] = value[key];
      collect(value, labelsOf(own, labels));
    });
  };
}
