import { COUNT_TABLE } from '../../../packages/core/src/zone/held-counts.ts';
import { Table } from '../../../packages/core/src/zone/table.ts';
import { fault, run } from '../run.js';
import { worldOf } from '../seeds.js';

export function checkPlaces(region) {
  new Table(region, COUNT_TABLE, 1).forEach(0, () => fault('a place under limit_conn is left'));
}

const limit = () => 1 + (worldOf(run.seed) % 2);

/** What has reached a backend in this run. */
let arrived = [];

export const limitConn = {
  share: 0.3,
  configure({ http, location }) {
    http.push('limit_conn_zone $remote_addr zone=places:32k;');
    location.push(`limit_conn places ${limit()};`);
  },
  start() {
    arrived = [];
  },
  /** A fetch that goes on without its client keeps its place. */
  onArrival(served) {
    if (served.role === 'page') arrived.push(served);
    const atOnce = new Set(arrived.filter(({ isAwaited }) => isAwaited).map(({ request }) => request)).size;
    if (atOnce > limit()) fault(`${atOnce} requests are at backends at once, under a limit_conn of ${limit()}`);
  },
  shapeRequest: ({ refusals }) => refusals.push(503),
  checkLeftovers: ({ places }) => checkPlaces(places),
};
