/** Tables in the regions of a plan. The primary settles every table declared here when a worker dies. */
import type { RegionPlan } from '../config/plan.ts';
import { Invalid } from '../config/problems.ts';
import type { Site } from '../config/site.ts';
import { parseSize } from '../config/values.ts';
import { MAX_TABLE_BYTES, MIN_TABLE_BYTES, Table, type TableShape } from './table.ts';

/** What a feature keeps in its tables. A reload keeps a table while its name, its size and `feature` stay. */
export interface TableLayout extends TableShape {
  /** Such as "sticky" or "limit_req". */
  feature: string;
}

const OWNER_PREFIX = 'table ';

/** Reads the `NAME:SIZE` of a `zone=` parameter. */
export function parseZone(text: string): { name: string; bytes: number } {
  const colon = text.indexOf(':');
  if (colon < 1) throw new Invalid(`invalid zone "${text}"`, 'write it as NAME:SIZE, such as sessions:1m');
  return { name: text.slice(0, colon), bytes: parseSize(text.slice(colon + 1)) };
}

export function declareTable(site: Site, name: string, bytes: number, layout: TableLayout): void {
  if (bytes < MIN_TABLE_BYTES || bytes > MAX_TABLE_BYTES) {
    const range = `${MIN_TABLE_BYTES / 2 ** 10}k to ${MAX_TABLE_BYTES / 2 ** 30}g`;
    throw new Invalid(`zone "${name}" is too ${bytes < MIN_TABLE_BYTES ? 'small' : 'large'}`, `give it ${range}`);
  }
  declareInnerTable(site, name, bytes, layout.feature);
  site.plan.regions[name].fields = layout.fields;
}

/** A table that is no zone of the configuration, so the API does not list it. */
export function declareInnerTable(site: Site, name: string, bytes: number, feature: string): void {
  site.declareRegion(name, OWNER_PREFIX + feature, bytes);
}

/** The feature whose table a region holds, or null if it holds none. */
export function tableFeatureOf({ owner }: RegionPlan): string | null {
  return owner.startsWith(OWNER_PREFIX) ? owner.slice(OWNER_PREFIX.length) : null;
}

/** Undoes a dead worker's half-made change and frees its lock. Neither depends on the table's layout. */
export function settleTable(buffer: SharedArrayBuffer, worker: number): void {
  new Table(buffer, { fields: 0, whenFull: 'refuse' }, 0).settleFor(worker + 1);
}
