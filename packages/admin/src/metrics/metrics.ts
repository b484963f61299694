/** `metrics`. It reads the API's own endpoints, so the two agree and a new endpoint is covered as it is added. */

import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { formatAddress } from '@evenkeel/core/address';
import { toText } from '@evenkeel/core/bytes';
import { NGINX_VERSION, VERSION } from '@evenkeel/core/version';
import { Column } from '@evenkeel/core/zone/layout';
import { PRIMARY_OWNER } from '@evenkeel/core/zone/lock';
import { Table } from '@evenkeel/core/zone/table';
import { type ApiCall, isServed } from '../api/route.ts';
import { ROUTES } from '../api/routes.ts';
import { NEWEST_VERSION, schemaFor } from '../api/schema.ts';
import type { Handler } from '../handler.ts';
import type { AdminHost } from '../host.ts';
import { timeBuckets } from '../statistics.ts';
import { collectorFor, histogramCollector } from './collectors.ts';
import { Exposition, labelsOf, MEDIA_TYPE, NO_LABELS } from './exposition.ts';

/** For so long a scrape may keep the primary from its probes. */
const SLICE_MS = 5;

/** Null while no descriptor is left: on Linux it is read from a file. */
function residentBytes(): number | null {
  try {
    return process.memoryUsage.rss();
  } catch {
    return null;
  }
}

/** What the API has only as text, or not at all. */
function collectProcess(page: Exposition, host: AdminHost): void {
  const gauge = (name: string, help: string, value: number, labels = NO_LABELS): void =>
    page.family(name, 'gauge', help).series()(labels, value);
  const versions = labelsOf({ version: VERSION, nginx_version: NGINX_VERSION });
  gauge('build_info', 'Always 1. The labels give the versions.', 1, versions);
  gauge('start_time_seconds', 'When the process started, since 1970.', Math.round(performance.timeOrigin) / 1000);
  gauge('config_load_time_seconds', 'When the configuration in force was loaded, since 1970.', host.loadedAt / 1000);
  gauge('workers', 'Worker threads that serve.', host.workerIds.length);
  const resident = residentBytes();
  if (resident !== null) gauge('resident_memory_bytes', 'Resident memory of the whole process.', resident);
  const { user, system } = process.cpuUsage();
  const cpu = page.family('cpu_seconds_total', 'counter', 'Processor time of the whole process.');
  cpu.series()(NO_LABELS, (user + system) / 1e6);
}

/** From each table's header, so that a scrape takes no lock and reads no pair. */
function collectTables(page: Exposition, { deployment, regions }: AdminHost): void {
  const family = page.family('zone_entries', 'gauge', 'Entries in a shared zone, with expired ones not yet removed.');
  for (const [name, { fields }] of Object.entries(deployment.plan.regions)) {
    if (fields === undefined) continue;
    const { entries } = new Table(regions[name], { fields, whenFull: 'refuse' }, PRIMARY_OWNER).usage();
    family.series({ zone: toText(name) })(NO_LABELS, entries);
  }
}

/** Stream servers are timed as http servers are, but the API of NGINX Plus has no place for their histogram. */
function collectSessionTimes(page: Exposition, { host, statistics }: ApiCall): void {
  const help = 'How long the sessions of a stream server lasted.';
  const collect = histogramCollector(page.family('stream_upstream_server_session_seconds', 'histogram', help));
  for (const { name, members } of statistics.upstreams('stream')) {
    page.addEach(members.values(), ({ id, address, slot }) => {
      const totals = host.zone.read(slot);
      const labels = labelsOf({ upstream: name, server: formatAddress(address), id });
      collect({ sum: totals.columns[Column.ResponseTime], buckets: timeBuckets(totals) }, labels);
    });
  }
}

async function collectEndpoints(page: Exposition, call: ApiCall): Promise<void> {
  for (const route of ROUTES) {
    const { path, GET: read } = route;
    if (!read?.reply || path.includes(':') || !isServed(route, NEWEST_VERSION, call.host.deployment.plan)) continue;
    const collect = collectorFor(schemaFor(read.reply, NEWEST_VERSION), { page, path, keys: path.split('/').slice(1) });
    collect?.(await read.run(call), NO_LABELS);
  }
}

/** Null if the client leaves first. */
async function scrape(call: ApiCall, left?: AbortSignal): Promise<Buffer[] | null> {
  await nextTurn();
  if (left?.aborted) return null;
  let sliceEnd = performance.now() + SLICE_MS;
  const page = new Exposition();
  collectProcess(page, call.host);
  await collectEndpoints(page, call);
  collectSessionTimes(page, call);
  collectTables(page, call.host);
  for (const steps of page.unfinished) {
    for (const _step of steps) {
      if (performance.now() < sliceEnd) continue;
      await nextTurn();
      if (left?.aborted) return null;
      sliceEnd = performance.now() + SLICE_MS;
    }
  }
  return page.render();
}

export const metrics: Handler = (app, context) => {
  // One page is made at a time, which bounds both the slices in a turn and the memory of unfinished pages.
  let last: Promise<unknown> = Promise.resolve();
  app.get('/*', async ({ admin: request, left }, reply) => {
    const query = new URLSearchParams();
    const call: ApiCall = { ...context, version: NEWEST_VERSION, request, params: {}, query, body: undefined };
    const made = last.then(() => scrape(call, left));
    last = made.then(
      () => {},
      () => {},
    );
    const chunks = await made;
    if (chunks === null) return reply.code(499).send();
    const length = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
    return reply.type(MEDIA_TYPE).header('content-length', length).send(Readable.from(chunks));
  });
  app.setNotFoundHandler((_request, reply) => {
    reply.code(405).header('allow', 'GET, HEAD').send();
  });
};
